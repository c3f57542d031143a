"""The project's own rules: how modules depend on each other, and docs that match the code."""

import ast
import dataclasses
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import bursts, write_anchors, write_ranges

from harness.process import BIN
from srcloc_ros import Settings
from srcloc_ros.io.files.parameters import read_parameter_file
from srcloc_ros.io.messages.mapping import built_in_mappings
from srcloc_ros.jit import cache
from srcloc_ros.settings import _OF_ONE_TAG, PARAMETERS
from srcloc_ros.solvers.methods import METHODS

ROOT = Path(__file__).parents[2]
LAYERS = {
    "errors": 0,
    "jit": 0,
    "values": 0,
    "tables": 1,
    "solvers": 1,
    "settings": 2,
    "antennas": 2,
    "pipeline": 3,
    "io": 4,
    "evaluation": 4,
    "site": 5,
    "ros": 6,
    "cli": 6,
}


# Inside pipeline/, from the bottom up. A path has the level of its longest prefix here.
STAGES = ["types", "sync", "models", "filter", "integrity", ""]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = [*start, *filter(None, (node.module or "").split("."))]
            yield from ([*module, alias.name] for alias in node.names)


def stage_of(parts):
    name = "/".join(parts) + "/"
    return STAGES.index(max((s for s in STAGES if name.startswith(s + "/")), key=len, default=""))


def python(code, *words, **options):
    return subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, text=True, **options
    )


def test_imports_point_one_way_and_only_ros_imports_ros():
    for layer, level in LAYERS.items():
        folder = ROOT / "srcloc_ros" / layer
        for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
            for package, *rest in imports_of(path):
                assert package != "srcloc_ros" or LAYERS[rest[0]] <= level, path
                assert layer == "ros" or not re.fullmatch(r"rcl.*|.*_msgs", package), path


def test_imports_point_one_way_inside_the_pipeline():
    for path in (folder := ROOT / "srcloc_ros/pipeline").rglob("*.py"):
        own = stage_of(path.relative_to(folder).with_suffix("").parts)
        for parts in imports_of(path):
            assert parts[1:2] != ["pipeline"] or stage_of(parts[2:]) <= own, (path, parts)


def test_no_folder_of_the_pipeline_or_the_tests_is_crowded():
    files = [*(ROOT / "srcloc_ros/pipeline").rglob("*.py"), *(ROOT / "test").rglob("*.py")]
    assert max(Counter(path.parent for path in files).values()) <= 20


def test_the_cache_is_named_for_all_that_the_kernels_import():
    for package in cache.PACKAGES:
        sources = cache._kernel_sources(package)
        for path in sources:
            for parts in (parts for parts in imports_of(path) if parts[0] == "srcloc_ros"):
                whole, module = ROOT.joinpath(*parts), ROOT.joinpath(*parts[:-1])
                files = whole.with_suffix(".py"), module.with_suffix(".py"), module / "__init__.py"
                assert next(filter(Path.is_file, files)) in sources, (path, parts)
    assert ROOT / "srcloc_ros/pipeline/models/tuning.py" in sources


def test_only_play_needs_ros(tmp_path):
    code = "import sys; sys.modules['rclpy'] = None; from srcloc_ros.cli.main import main; "
    files = [write_ranges(tmp_path, bursts([1, 2])), "--anchors", write_anchors(tmp_path)]
    assert python(code + "sys.exit(main())", "replay", *files).stdout.startswith("2 poses")
    assert "play needs ROS 2" in python(code + "sys.exit(main())", "play", *files).stderr


def test_compiling_ahead_covers_every_kernel_that_the_node_can_reach():
    code = """
import gc, numba
import srcloc_ros.pipeline.fleet
from srcloc_ros.pipeline.compiling import SPECIAL_JOBS, compile_now
compile_now(3, str, SPECIAL_JOBS)
kernels = [item for item in gc.get_objects() if isinstance(item, numba.core.dispatcher.Dispatcher)]
print([k.__name__ for k in kernels if k.targetoptions.get("nogil") and not k.signatures])
"""
    assert python(code).stdout.strip() == "['solve_in_lanes']"


def test_the_cache_is_outside_the_install_and_survives_a_home_that_cannot_be_written(tmp_path):
    assert not cache.cache_folder().is_relative_to(ROOT / "srcloc_ros")
    env = os.environ | {
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path),
    }
    found = python("from srcloc_ros.jit import cache; print(cache.cache_folder())", env=env).stdout
    assert found.startswith(str(tmp_path))


def test_the_parameter_table_matches_the_code():
    def shown(value):
        return "unset" if value is None else f"`{str(value).lower()}`"

    rows = [
        f"| `{name}` | {shown(field.default)} | {field.metadata['help']} |"
        for name, field in PARAMETERS.items()
    ]
    assert (
        "| --- | --- | --- |\n" + "\n".join(rows) + "\n\n"
        in (ROOT / "docs/parameters.md").read_text()
    )


def test_every_algorithm_and_built_in_type_is_documented():
    for page, names in (("algorithms", METHODS), ("drivers", built_in_mappings())):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


def test_the_page_on_tags_names_every_setting_that_they_refuse():
    paragraph = (ROOT / "docs/tags.md").read_text().partition("is refused together with")[2]
    assert set(re.findall(r"`(\w+)`", paragraph.partition("\n\n")[0])) == set(_OF_ONE_TAG)


def test_the_citation_has_the_packages_version():
    version = re.search("<version>(.*)<", (ROOT / "package.xml").read_text())[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_between_the_pages_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for name, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if section else [""]
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert section in slugs, (page, name, section)


def test_the_default_parameter_file_holds_the_defaults():
    assert (
        Settings.from_mapping(read_parameter_file(ROOT / "config/localizer.yaml").values)
        == Settings()
    )


@pytest.mark.parametrize("name", ["localizer", "uwb", "acoustic", "nav2", "mavros", "tdoa"])
def test_a_shipped_parameter_file_is_valid_with_its_examples_switched_on(name, tmp_path):
    text = re.sub(r"# (\w+: )", r"\1", (ROOT / f"config/{name}.yaml").read_text())
    (tmp_path / "on.yaml").write_text(text)
    values = read_parameter_file(tmp_path / "on.yaml").values
    assert dataclasses.asdict(Settings.from_mapping(values)) != dataclasses.asdict(Settings())


def test_the_folders_of_other_versions_are_removed(tmp_path):
    old, foreign = tmp_path / "srcloc_ros" / ("0" * 16), tmp_path / "srcloc_ros/notes"
    for folder in (old, foreign):
        folder.mkdir(parents=True)
        os.utime(folder, (0, 0))
    code = "from srcloc_ros.jit.cache import remove_old_folders; remove_old_folders(3600)"
    python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert (old.exists(), foreign.exists()) == (False, True)


def test_a_program_written_against_each_release_still_works(shared):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    program = [sys.executable, shared / "released/program.py"]
    done = subprocess.run(program, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
