import json
import os
import subprocess
import sys

from support import ROOT


def test_a_wheel_works_outside_the_checkout(tmp_path):
    site = tmp_path / "site"

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, *map(str, command)],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    assert run("-c", "import relgraph; print(relgraph.__file__)").startswith(str(site))
    shipped = {file.parent.name for file in site.glob("relgraph/_models/*/study.toml")}
    assert shipped == {file.parent.name for file in ROOT.glob("models/*/study.toml")}

    command = site / "bin" / "relgraph"
    run(command, "new", "starter")
    run(command, "new", "study", "--from", "aircraft")
    results = json.loads(run(command, "fit", "study", "--json"))
    assert (results["ok"], results["engine"]) == (True, "compiled")
    assert (tmp_path / "out/study/diagram.svg").stat().st_size
