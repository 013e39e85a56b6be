name: exposure-wha
display_name: Exposure WHA
visibility: public
categories: [Image Processing]
contributions:
  commands:
    - id: exposure-wha.match_exposure
      title: Match exposure
      python_name: exposure_wha_napari._widgets.exposure:MatchExposure
    - id: exposure-wha.match_stack
      title: Match stack
      python_name: exposure_wha_napari._widgets.stack:MatchStack
    - id: exposure-wha.equalise_tiles
      title: Equalise tiles
      python_name: exposure_wha_napari._widgets.tiles:EqualiseTiles
    - id: exposure-wha.exposure_pair
      title: Exposure pair (simulated)
      python_name: exposure_wha_napari._sample_data:exposure_pair_layers
    - id: exposure-wha.bleaching_stack
      title: Bleaching stack (simulated)
      python_name: exposure_wha_napari._sample_data:bleaching_stack_layers
    - id: exposure-wha.uneven_tiles
      title: Uneven tiles (simulated)
      python_name: exposure_wha_napari._sample_data:uneven_tile_layers
  widgets:
    - command: exposure-wha.match_exposure
      display_name: Match exposure
    - command: exposure-wha.match_stack
      display_name: Match stack
    - command: exposure-wha.equalise_tiles
      display_name: Equalise tiles
  sample_data:
    - command: exposure-wha.exposure_pair
      key: exposure_pair
      display_name: Exposure pair (simulated)
    - command: exposure-wha.bleaching_stack
      key: bleaching_stack
      display_name: Bleaching stack (simulated)
    - command: exposure-wha.uneven_tiles
      key: uneven_tiles
      display_name: Uneven tiles (simulated)
  menus:
    napari/layers/filter:
      - command: exposure-wha.match_exposure
      - command: exposure-wha.match_stack
      - command: exposure-wha.equalise_tiles
