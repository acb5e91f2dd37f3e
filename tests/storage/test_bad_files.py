import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayes_lifetime as bl
from bayes_lifetime.storage import netcdf
from tests.storage.kinds import pumps


@pytest.fixture
def path(tmp_path):
    bl.save(bl.Model(pumps(), formula="load").sample_prior(20, seed=1), tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def rewrite(path, change):
    """Change the model's description and give the file a checksum that fits."""
    contents = netcdf.read(path)
    change(contents.description["model"])
    contents.dimensions = {
        name: tuple(f"axis_{k}_of_{size}" for k, size in enumerate(array.shape))
        for name, array in contents.arrays.items()
    }
    netcdf.write(contents, path)


@pytest.mark.parametrize("share", [0, 0.0002, 0.01, 0.5, 0.999])
def test_a_file_that_is_cut_off(path, share):
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(bl.DataError, match="cut off"):
        bl.load(path)


def test_a_changed_number(path):
    with h5py.File(path, "r+") as file:
        file["prior/shape"][0, 3] += 1
    with pytest.raises(bl.DataError, match="checksum"):
        bl.load(path)


def test_a_newer_format(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = netcdf.FORMAT_VERSION + 1
    with pytest.raises(bl.DataError, match="newer release.*Upgrade"):
        bl.load(path)


def test_foreign_files(path):
    xr.Dataset({"x": ("n", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bl.DataError, match="another program"):
        bl.load(path)
    path.write_text("hours,failed\n1,1\n")
    with pytest.raises(bl.DataError, match="not a netCDF-4 file"):
        bl.load(path)
    for wrong in (path.with_name("none.nc"), path.parent):
        with pytest.raises(bl.DataError, match="Cannot read"):
            bl.load(wrong)


def test_a_group_that_another_program_added_is_ignored(path):
    xr.Dataset({"x": ("n", [1.0])}).to_netcdf(path, mode="a", group="mine", engine="h5netcdf")
    assert bl.load(path).method == "prior"


@pytest.mark.parametrize("keyword", ["formula", "dispersion"])
def test_a_formula_from_a_file_runs_no_code(path, keyword):
    marker = path.with_name("ran")
    formula = f"I(load + open({str(marker)!r}, 'w').write('x'))"
    rewrite(path, lambda model: model["keywords"].update({keyword: formula}))
    with pytest.raises(bl.ModelError, match="not an allowed transform"):
        bl.load(path)
    assert not marker.exists()


@pytest.mark.slow
def test_a_prior_from_a_file_is_a_distribution_of_numbers(path):
    rewrite(path, lambda model: model.update(priors={"shape": {"distribution": "sample", "parameters": {}}}))
    with pytest.raises(bl.ModelError, match="Unknown continuous PyMC distribution"):
        bl.load(path)
    rewrite(path, lambda model: model["priors"]["shape"].update(distribution="Gamma", parameters={"mu": "x"}))
    with pytest.raises(bl.DataError, match="not a number"):
        bl.load(path)


def test_a_formula_that_gives_other_columns_now(path):
    rewrite(path, lambda model: model["designs"][0].update(some_rows=np.ones((5, 2)).tolist()))
    with pytest.raises(bl.ModelError, match="no longer gives"):
        bl.load(path)


def test_numbers_are_not_fetched_from_other_files(path):
    other = path.with_name("other.nc")
    other.write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        del file["prior/shape"]
        file["prior/shape"] = h5py.ExternalLink(str(other), "prior/shape")
    with pytest.raises(bl.DataError, match="lacks 'prior/shape'"):
        bl.load(path)


def test_a_small_file_cannot_fill_the_memory(path):
    with h5py.File(path, "r+") as file:
        del file["prior/shape"]
        file.create_dataset("prior/shape", (10**6, 10**6), float, chunks=(10, 10))
    with pytest.raises(bl.DataError, match="more numbers than it can hold"):
        bl.load(path)


def test_a_formula_that_cannot_be_kept_is_refused_on_saving(path):
    before = path.read_bytes()
    with pytest.raises(bl.ModelError, match="cannot be kept in a file.*column of the data"):
        bl.save(bl.Model(pumps(), formula="I(load.clip(12))").mle(), path)
    assert path.read_bytes() == before


def test_an_interrupted_save_leaves_the_old_file(path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        bl.save(bl.load(path), path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


NO_ROOM = """
import resource, signal, sys
import bayes_lifetime as bl

fit = bl.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
try:
    bl.save(fit, sys.argv[1])
except bl.DataError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_no_room_to_save(path):
    before = path.read_bytes()
    command = [sys.executable, "-B", "-c", NO_ROOM, path]
    result = subprocess.run(command, capture_output=True, text=True, cwd=Path(bl.__file__).parents[1])
    assert (result.returncode, result.stderr) == (0, "")
    assert "It needs room for" in result.stdout
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_saving_goes_through_a_link_and_keeps_permissions(path):
    link = path.with_name("latest.nc")
    link.symlink_to(path)
    path.chmod(0o600)
    bl.save(bl.Model(pumps()).mle(), link)
    assert link.is_symlink() and bl.load(path).method == "mle"
    assert path.stat().st_mode & 0o777 == 0o600


def test_bad_arguments(path):
    fit = bl.load(path)
    with pytest.raises(bl.ModelError, match="takes one fit"):
        bl.save(fit.model, path)
    for wrong in (path.parent, path.parent / "none" / "fit.nc"):
        with pytest.raises(bl.DataError, match="Cannot write"):
            bl.save(fit, wrong)
    with pytest.raises(bl.DataError, match="name of a file"):
        bl.save(fit, None)
