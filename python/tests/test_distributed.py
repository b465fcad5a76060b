import json
import os
import shutil
import signal
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

import dexveil
from dexveil import distributed
from dexveil.distributed import Summary, scan

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        own = psutil.Process()
        sockets = [it for process in [own, *own.children(True)] for it in process.net_connections()]
        assert {it.laddr.ip for it in sockets if it.status == "LISTEN"} == {"127.0.0.1"}
        yield client


def copies(examples, folder, count):
    return [str(shutil.copy(examples / "app.apk", folder / f"{n}.apk")) for n in range(count)]


def test_each_app_has_one_row_although_a_worker_is_lost(client, examples, tmp_path):
    apps, flags, output = copies(examples, tmp_path, 200), examples / "flags.csv", tmp_path / "out"
    Path(apps[7]).write_bytes(b"junk")
    os.remove(apps[8])
    before = set(client.run(os.getpid).values())
    victim = min(before)

    def with_a_loss():
        for number, app in enumerate(apps):
            if number == 100:
                os.kill(victim, signal.SIGKILL)
            yield app

    with pytest.warns(dexveil.DexveilWarning, match="2 of the apps"):
        summary = scan(with_a_loss(), flags, output, client=client, android=14, rows_per_part=64)
    assert summary == Summary(scanned=198, failed=2, skipped=0)
    client.wait_for_workers(2)
    assert len(before) == 2
    assert victim not in client.run(os.getpid).values()

    rows = pq.read_table(output).to_pylist()
    assert len(list(output.iterdir())) == 4
    assert sorted(row["app"] for row in rows) == sorted(apps)
    by_app = {row["app"]: row for row in rows}
    assert {app for app in apps if by_app[app]["error"]} == {apps[7], apps[8]}
    report = dexveil.scan(apps[0], flags, android=14)
    assert json.loads(by_app[apps[0]]["report"]) == report.to_dict()
    assert by_app[apps[0]]["findings"][0]["signature"] == report.findings[0].signature


def test_the_flags_are_loaded_once_for_each_worker(client, examples, tmp_path):
    def loads():
        return distributed._load.cache_info().misses

    before = client.run(loads)
    scan(copies(examples, tmp_path, 40), examples / "flags.csv", tmp_path / "out", client=client)
    counts = [count - before[worker] for worker, count in client.run(loads).items()]
    assert max(counts) == 1


def test_a_rerun_skips_what_is_done_and_refuses_other_settings(client, examples, tmp_path):
    apps, flags, output = copies(examples, tmp_path, 30), examples / "flags.csv", tmp_path / "out"

    def interrupted():
        yield from apps[:20]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan(interrupted(), flags, output, client=client)
    done = pq.read_table(output).num_rows
    assert 0 < done <= 20
    assert scan(apps + apps[-1:], flags, output, client=client) == Summary(30 - done, 0, done + 1)
    assert sorted(pq.read_table(output)["app"].to_pylist()) == sorted(apps)

    with pytest.raises(dexveil.UsageError, match="other flags or options"):
        scan(apps, flags, output, client=client, android=11)
    with pytest.raises(dexveil.FileError, match=r"absent\.csv"):
        scan(apps, tmp_path / "absent.csv", output, client=client)
    (output / "part-0.parquet").write_bytes(b"junk")
    with pytest.raises(dexveil.MalformedError, match=r"part-0\.parquet"):
        scan(apps, flags, output, client=client)


def test_a_path_need_not_be_utf_8(client, examples, tmp_path):
    app = shutil.copy(examples / "app.apk", tmp_path / os.fsdecode(b"caf\xe9.apk"))
    summary = scan([app, os.fsencode(app)], examples / "flags.csv", tmp_path / "out", client=client)
    assert summary == Summary(scanned=1, failed=0, skipped=1)
    assert pq.read_table(tmp_path / "out")["app"].to_pylist() == [f"{tmp_path}/caf\\xe9.apk"]


def test_a_platform_is_known_by_its_contents(client, examples, tmp_path):
    def scan_with(name):
        platform = shutil.copy(examples / name, tmp_path / "android.jar")
        apps, flags = [examples / "app.apk"], examples / "flags.csv"
        return scan(apps, flags, tmp_path / "out", client=client, platform=platform)

    assert scan_with("sdk.jar").scanned == 1
    with pytest.raises(dexveil.UsageError, match="other flags or options"):
        scan_with("platform.jar")


def test_a_folder_of_format_1_is_continued(client, examples, tmp_path):
    output = shutil.copytree(SAMPLES / "format-1", tmp_path / "out")
    apps = ["examples/app.apk", examples / "app.apk"]
    summary = scan(apps, SAMPLES / "flags.csv", output, client=client, android=14)
    assert summary == Summary(scanned=1, failed=0, skipped=1)
    assert pq.read_table(output)["package"].to_pylist() == ["com.example.notes"] * 2
