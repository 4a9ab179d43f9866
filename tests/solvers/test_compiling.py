import numba
import pytest

from urbansim_solvers import compiling


@pytest.fixture
def folder_for(monkeypatch):
    def folder(**config):
        for name, value in config.items():
            monkeypatch.setattr(numba.config, name, value)
        return compiling.cache_folder.__wrapped__()

    return folder


def test_unlike_cpus_get_folders_of_their_own(folder_for, tmp_path):
    first = folder_for(CACHE_DIR=str(tmp_path), CPU_FEATURES="+avx2")
    assert first.is_dir()
    assert folder_for(CPU_FEATURES="+avx2,+avx512f") != first


def test_a_change_to_any_solver_file_retires_the_cache(folder_for, tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "compiling.py"))
    (tmp_path / "rule.py").write_text("before")
    before = folder_for(CACHE_DIR=str(tmp_path / "cache"))
    (tmp_path / "rule.py").write_text("after")
    assert folder_for() != before


def test_without_a_writable_cache_there_is_none(folder_for, tmp_path):
    (tmp_path / "file").touch()
    assert folder_for(CACHE_DIR=str(tmp_path / "file")) is None
