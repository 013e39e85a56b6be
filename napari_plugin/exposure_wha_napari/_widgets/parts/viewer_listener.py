"""Tells a panel what happens to the viewer's layers."""

from collections.abc import Callable
from typing import Any, NamedTuple

# A layer's events that change how it is listed or paired. In napari 0.6 the list of layers has
# no event for a new name, so each layer is asked.
_DESCRIPTION_EVENTS = ("name", "axis_labels", "colormap")
# A layer's events that change its pixels, or where they lie.
_EDIT_EVENTS = ("data", "paint", "scale", "translate", "rotate", "shear", "affine", "units")


class _Subscription(NamedTuple):
    """One of napari's event emitters, and what it is to call."""

    emitter: Any
    callback: Callable[..., None]

    def connect(self) -> None:
        self.emitter.connect(self.callback, position="last")

    def disconnect(self) -> None:
        self.emitter.disconnect(self.callback)


class ViewerListener:
    """Sorts the events of a viewer and its layers into four callbacks, while it is connected.

    `on_changed` is called when a layer is added, moved, selected or described otherwise, and when
    the viewer's axes are renamed. `on_layer_edited` and `on_layer_removed` are given the layer.
    """

    def __init__(
        self,
        viewer: Any,
        *,
        on_changed: Callable[[], None],
        on_layer_edited: Callable[[Any], None],
        on_layer_removed: Callable[[Any], None],
        on_theme_changed: Callable[[], None],
    ) -> None:
        self._on_changed = on_changed
        self._on_layer_edited = on_layer_edited
        self._on_layer_removed = on_layer_removed
        self._layers = viewer.layers
        self._viewer_subscriptions = [
            _Subscription(viewer.layers.events.inserted, self._handle_insertion),
            _Subscription(viewer.layers.events.removed, self._handle_removal),
            _Subscription(viewer.layers.events.reordered, self._handle_change),
            _Subscription(viewer.layers.selection.events.changed, self._handle_change),
            _Subscription(viewer.dims.events.axis_labels, self._handle_change),
            _Subscription(viewer.events.theme, on_theme_changed),
        ]

    def connect(self) -> None:
        for subscription in self._all_subscriptions():
            subscription.connect()

    def disconnect(self) -> None:
        for subscription in self._all_subscriptions():
            subscription.disconnect()

    def _all_subscriptions(self) -> list[_Subscription]:
        subscriptions = list(self._viewer_subscriptions)
        for layer in self._layers:
            subscriptions += self._layer_subscriptions(layer)
        return subscriptions

    def _layer_subscriptions(self, layer: Any) -> list[_Subscription]:
        """Return a subscription to each of the events that this kind of layer has."""
        subscriptions = []
        for name in _DESCRIPTION_EVENTS:
            if name in layer.events:
                subscriptions.append(_Subscription(layer.events[name], self._handle_change))
        for name in _EDIT_EVENTS:
            if name in layer.events:
                subscriptions.append(_Subscription(layer.events[name], self._handle_edit))
        return subscriptions

    def _handle_insertion(self, event: Any) -> None:
        layer = event.value
        for subscription in self._layer_subscriptions(layer):
            subscription.connect()
        self._on_changed()

    def _handle_removal(self, event: Any) -> None:
        layer = event.value
        for subscription in self._layer_subscriptions(layer):
            subscription.disconnect()
        self._on_layer_removed(layer)

    def _handle_change(self, event: Any) -> None:
        self._on_changed()

    def _handle_edit(self, event: Any) -> None:
        self._on_layer_edited(event.source)
