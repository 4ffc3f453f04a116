"""Controls made from a settings dataclass."""

import dataclasses
import html
import math
from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QSlider, QVBoxLayout, QWidget
from superqt import QCollapsible

from ...core.settings import Settings, Spec, specs
from .frame import fold_title, row

TICKS_PER_DOUBLING = 20  # of the Strength slider, which runs from a quarter to four


class Rows(QWidget):
    """Labelled controls."""

    def __init__(self) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, help: str, widget: QWidget) -> None:
        """Add a row whose label and control share a tooltip."""
        self._layout.addRow(label, widget)
        for part in (widget, self._layout.labelForField(widget), *widget.findChildren(QWidget)):
            part.setToolTip(f"<p>{html.escape(help)}</p>")  # Qt wraps only rich text
        if isinstance(widget, QComboBox):  # a long layer name must not widen the dock
            policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            widget.setSizeAdjustPolicy(policy)
            widget.setMinimumContentsLength(6)

    def show_row(self, widget: QWidget, visible: bool) -> None:
        """Show or hide a control with its label."""
        if hasattr(self._layout, "setRowVisible"):  # since Qt 6.4; it also closes the gap
            self._layout.setRowVisible(widget, visible)
        else:
            widget.setVisible(visible)
            (self._layout.labelForField(widget) or widget).setVisible(visible)


class Form(QWidget):
    """The basic fields, then the rest under a collapsed "Advanced".

    Numbers are typed as text: spin boxes round 1e-5 to zero and cannot be left automatic.
    """

    changed = Signal()

    def __init__(self, start: Settings, basic: Rows | None = None) -> None:
        super().__init__()
        self.kind, self.specs = type(start), specs(start)
        self.controls: dict[str, CheckBox | ComboBox | LineEdit] = {}
        self.basic, self.advanced = basic or Rows(), Rows()
        self._rows: dict[str, tuple[Rows, QWidget]] = {}
        self._withheld: set[str] = set()
        self.hidden: dict[str, Any] = {}  # the values of fields that have no control
        for name, spec in self.specs.items():
            if not spec.hidden:
                self._add(name, spec)
        self.more = QCollapsible(fold_title("Advanced", False), expandedIcon=" ", collapsedIcon=" ")
        self.more.toggleButton().setIconSize(QSize(0, 0))
        self.more.toggled.connect(lambda opened: self.more.setText(fold_title("Advanced", opened)))
        self.more.setDuration(0)
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.addWidget(self.advanced)
        self.more.toggled.connect(self._let_advanced_grow)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.basic)
        layout.addWidget(self.more)
        if all(spec.basic or spec.hidden for spec in self.specs.values()):
            self.more.hide()
        self.show_settings(start)

    def settings(self) -> Any:
        """Parse the settings as typed, or raise InputError. Fields that do not apply are reset."""
        values, choices = dict(self.hidden), self._choices()
        for name, control in self.controls.items():
            spec = self.specs[name]
            if spec.applies(choices) and name not in self._withheld:
                typed = isinstance(control.value, str)
                values[name] = spec.parse(name, control.value) if typed else control.value
        return self.kind(**values)

    def show_settings(self, settings: Settings) -> None:
        """Fill in every field."""
        self.fill({f.name: getattr(settings, f.name) for f in dataclasses.fields(settings)})

    def fill(self, values: Mapping[str, Any]) -> None:
        """Fill in some fields."""
        self.blockSignals(True)
        for name, value in values.items():
            control = self.controls.get(name)
            if control is None:
                self.hidden[name] = value
            elif isinstance(control, LineEdit):
                control.value = _as_text(value)
            elif self.specs[name].kind == "flag" and self.specs[name].optional:
                control.value = {None: "automatic", True: "yes", False: "no"}[value]
            else:
                control.value = value
        self.blockSignals(False)
        self._refresh()

    def set_offered(self, name: str, offered: bool) -> None:
        """Show a field, or hide and ignore it because another input has taken its place."""
        self._withheld = self._withheld - {name} if offered else self._withheld | {name}
        self._show_row(name)

    def show_as(self, name: str, widget: QWidget) -> None:
        """Let other controls stand for a field. They set its value, which still counts."""
        rows, own = self._rows[name]
        rows.show_row(own, False)
        rows.layout().insertRow(rows.layout().getWidgetPosition(own)[0], widget)
        self._rows[name] = rows, widget

    def _show_row(self, name: str) -> None:
        rows, widget = self._rows[name]
        applies = self.specs[name].applies(self._choices())
        rows.show_row(widget, applies and name not in self._withheld)

    def _add(self, name: str, spec: Spec) -> None:
        if spec.kind == "choice":
            choices = [(words, key) for key, words in spec.choices.items()]
            control = ComboBox(
                choices=[("automatic", None), *choices] if spec.optional else choices
            )
        elif spec.kind == "flag":
            control = ComboBox(choices=["automatic", "yes", "no"]) if spec.optional else CheckBox()
        else:
            control = LineEdit()
            control.native.setPlaceholderText("automatic" if spec.optional else "")
        control.name = name
        control.native.setObjectName(name)
        control.changed.connect(self._refresh)
        widget = _with_slider(control) if name == "strength" else control.native
        if spec.names:
            widget = _with_names(control, spec.names)
        rows = self.basic if spec.basic else self.advanced
        rows.add(spec.label, spec.help, widget)
        self.controls[name], self._rows[name] = control, (rows, widget)

    def _choices(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def _refresh(self) -> None:
        if not self.signalsBlocked():
            for name in self._rows:
                self._show_row(name)
            self._let_advanced_grow()
            self.changed.emit()

    def _let_advanced_grow(self) -> None:
        """Lift the limit on its height, which superqt sets as it opens."""
        if self.more.isExpanded():
            self.more.content().setMaximumHeight(10_000)


def _as_text(value: object) -> str:
    if isinstance(value, tuple):
        return "; ".join(map(_as_text, value))
    return "" if value is None else str(value).removesuffix(".0")


def _with_names(field: LineEdit, names: Mapping[str, float]) -> QWidget:
    box = QComboBox()
    box.setObjectName(f"{field.name}_name")
    box.addItem("by name", "")
    for name, value in names.items():
        box.addItem(name, _as_text(value))

    def picked() -> None:
        field.value = box.currentData()

    def typed(text: str) -> None:
        box.blockSignals(True)
        box.setCurrentIndex(max(box.findData(text), box.findText(text), 0))
        box.blockSignals(False)

    box.currentIndexChanged.connect(picked)
    field.changed.connect(typed)
    return row(field.native, box)


def _with_slider(field: LineEdit) -> QWidget:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setRange(-2 * TICKS_PER_DOUBLING, 2 * TICKS_PER_DOUBLING)

    def slid(tick: int) -> None:
        field.value = f"{2 ** (tick / TICKS_PER_DOUBLING):.3g}"

    def typed(text: str) -> None:
        try:
            tick = round(TICKS_PER_DOUBLING * math.log2(float(text.replace(",", "."))))
        except (ValueError, OverflowError):
            return  # half typed; Run says what is wrong if it stays so
        slider.blockSignals(True)
        slider.setValue(tick)
        slider.blockSignals(False)

    slider.valueChanged.connect(slid)
    field.changed.connect(typed)
    field.native.setFixedWidth(52)
    return row(slider, field.native)
