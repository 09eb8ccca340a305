import json
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from fdrl.settings.config_files import load_settings
from zones.plugin_files import Plugin

ROOT = Path(__file__).parents[3]


def read(name):
    return yaml.safe_load((ROOT / name).read_text())


@pytest.mark.parametrize("name", ["cluster.yaml", "deploy/aws.yaml"])
def test_a_launcher_file_fits_rays_schema_and_keeps_the_dashboard_private(name):
    config = prepare_config(read(name))
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]


def test_no_aws_node_gets_rays_open_security_group():
    assert all(
        node["node_config"]["SecurityGroupIds"] for node in read("deploy/aws.yaml")["available_node_types"].values()
    )


def test_the_aws_head_has_a_role_of_its_own_that_reaches_one_cluster_and_one_bucket():
    config = read("deploy/aws.yaml")
    head, worker = (config["available_node_types"][name]["node_config"] for name in ("head", "worker"))
    assert head["IamInstanceProfile"] and "IamInstanceProfile" not in worker  # Ray makes a role only if there is none
    statements = json.loads((ROOT / "deploy/aws-head-policy.json").read_text())["Statement"]
    for statement in statements:
        actions, resources = str(statement["Action"]), str(statement["Resource"])
        assert "*" not in actions
        if "s3:" in actions:
            assert set(re.findall(r":::([^/']*)", resources)) == {"my-bucket"}
        elif "instance/" in resources:
            (limit,) = statement["Condition"]["StringEquals"].values()
            assert limit in (config["cluster_name"], "RunInstances")
    parts = (worker["ImageId"], *worker["SubnetIds"], *worker["SecurityGroupIds"])
    assert all(part in str(statements) for part in parts)


@pytest.mark.parametrize("name", ["deploy/aws.yaml", "deploy/Dockerfile"])
def test_torch_comes_first_and_from_an_index_of_cpu_builds(name):
    lines = read(name)["setup_commands"] if name.endswith("yaml") else (ROOT / name).read_text().splitlines()
    first, second = (shlex.split(line) for line in lines if "pip install" in line)
    assert first[-1] == "torch" and "--no-deps" in first and "cpu" in first[first.index("--index-url") + 1].lower()
    assert any(word.endswith(".whl") for word in second)


def test_the_rayjobs_head_has_the_teams_config_secrets_and_account():
    job = read("deploy/rayjob.yaml")["spec"]
    pod = job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    (volume,), (head,) = pod["volumes"], pod["containers"]
    (mount,) = head["volumeMounts"]
    assert mount["name"] == volume["name"] and job["entrypoint"].startswith(f"fdrl study {mount['mountPath']}/")
    named = [
        pod["serviceAccountName"],
        volume["configMap"]["name"],
        *(each["secretRef"]["name"] for each in head["envFrom"]),
    ]
    made = re.findall(r"kubectl create (?:secret )?\w+ (\S+)", (ROOT / "deploy/rayjob.yaml").read_text())
    assert sorted(named) == sorted(made) == ["fdrl", "fdrl-s3", "fdrl-study", "fdrl-wandb"]


def test_a_config_and_its_plugin_load_from_a_folder_that_is_laid_out_as_a_config_map(tmp_path):
    files = {"study.yaml": "extends: recommended\nplugins: [mine.py]", "mine.py": "import helper", "helper.py": ""}
    (tmp_path / "..2026_01_01").mkdir()
    (tmp_path / "..data").symlink_to("..2026_01_01")
    for name, text in files.items():
        (tmp_path / "..data" / name).write_text(text)
        (tmp_path / name).symlink_to(f"..data/{name}")
    (plugin,) = map(Plugin.read, load_settings(tmp_path / "study.yaml").plugins)
    assert (plugin.source, plugin.modules) == (b"import helper", {"helper.py": b""})


def test_the_rayjobs_pods_fit_the_schema_of_kubernetes_and_are_private():
    cluster = read("deploy/rayjob.yaml")["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, **group["template"]}
        kubernetes_validate.validate(pod, "1.33", strict=True)
    assert cluster["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
