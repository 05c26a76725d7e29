import gc
import queue
import sys
import types

import hypothesis
import pytest
from typer.testing import CliRunner

from sqc_opt.cli import app
from sqc_opt.solvers.registry import compile_all

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def compiled_kernels():
    """So that no test depends on how much the tests before it have solved."""
    compile_all()
    gc.freeze()  # or each full collection would go through all that has been imported


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder. Modules that a test writes into it are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__") or "").startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def cli(folder):
    def run(*arguments):
        words = arguments[0].split() if len(arguments) == 1 else map(str, arguments)
        return CliRunner().invoke(app, list(words), catch_exceptions=False)

    return run


@pytest.fixture
def patient_supervisor(folder, monkeypatch):
    """A run's hard limit comes only once the run has made the file `hanging`."""

    class Answers(queue.SimpleQueue):
        def get(self, timeout):
            while True:
                try:
                    return super().get(timeout=timeout)
                except queue.Empty:
                    if (folder / "hanging").exists():
                        (folder / "hanging").unlink()
                        raise
                    timeout = 0.05

    module = types.SimpleNamespace(SimpleQueue=Answers, Empty=queue.Empty)
    monkeypatch.setattr("sqc_opt.study.running.supervisor.queue", module)


@pytest.fixture
def no_study_figures(monkeypatch):
    """Drawing takes longer than all the rest of a small study."""
    monkeypatch.setattr("sqc_opt.study.results._FIGURES", {})


@pytest.fixture(params=["lists", "arrow"])
def parser(request, monkeypatch):
    """The test runs on the path for small tables and on that for large ones."""
    if request.param == "arrow":
        monkeypatch.setattr("sqc_opt.model.drafts.cells.ARROW_FROM_CHARACTERS", 0)
