name: exposure-wha
display_name: Exposure WHA
visibility: public
categories: [Image Processing]
contributions:
  commands:
    - id: exposure-wha.match_exposure
      title: Match exposure
      python_name: exposure_wha_napari._match_widget:MatchExposure
    - id: exposure-wha.match_stack
      title: Match stack
      python_name: exposure_wha_napari._stack_widget:MatchStack
    - id: exposure-wha.exposure_pair
      title: Exposure pair (simulated)
      python_name: exposure_wha_napari._sample_data:pair
    - id: exposure-wha.bleaching_stack
      title: Bleaching stack (simulated)
      python_name: exposure_wha_napari._sample_data:stack
  widgets:
    - command: exposure-wha.match_exposure
      display_name: Match exposure
    - command: exposure-wha.match_stack
      display_name: Match stack
  sample_data:
    - command: exposure-wha.exposure_pair
      key: exposure_pair
      display_name: Exposure pair (simulated)
    - command: exposure-wha.bleaching_stack
      key: bleaching_stack
      display_name: Bleaching stack (simulated)
  menus:
    napari/layers/filter:
      - command: exposure-wha.match_exposure
      - command: exposure-wha.match_stack
