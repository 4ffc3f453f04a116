import re
from pathlib import Path

import pytest

import napari_restore as nr
from napari_restore.core.settings import specs
from napari_restore.methods import METHODS, references

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", METHODS.values(), ids=METHODS)
def test_every_control_is_on_its_methods_page_by_label_and_name(kind):
    text = page("docks") + page(f"methods/{kind.key}")
    controls = [f"{spec.label} (`{name}`)" for name, spec in specs(kind).items() if not spec.hidden]
    assert [control for control in controls if control not in text] == []


@pytest.mark.parametrize("kind", METHODS.values(), ids=METHODS)
def test_the_recipe_format_names_every_method_and_its_fields_without_a_control(kind):
    names = [kind.key, *(name for name, spec in specs(kind).items() if spec.hidden)]
    assert [name for name in names if f"`{name}`" not in page("recipes")] == []


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^::: napari_restore\.(\w+)$", page("reference"), re.M)
    assert sorted(listed) == sorted(nr.__all__)


@pytest.mark.parametrize("author", ["CHAMBOLLE", "YUN", "MA", "SHEN", "CHUMCHOB"])
def test_the_readme_cites_each_paper_as_the_methods_do(author):
    assert getattr(references, author) in " ".join(page("../README").split())


def test_the_readme_links_to_files_that_exist():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page("../README"))
    assert targets
    assert [target for target in targets if not (DOCS.parent / target).exists()] == []


@pytest.mark.slow
def test_the_examples_run(tmp_path):
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("python"), re.S)[1], names)
    assert (names["again"].image == names["result"].image).all()
    (tmp_path / "r.json").write_text(re.search(r"```json\n(.*?)```", page("recipes"), re.S)[1])
    assert nr.load_recipe(tmp_path / "r.json")[0].weight == 18.2
