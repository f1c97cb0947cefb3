"""The installer runs on a temporary root, and its PATH holds no real system command."""

import shutil
import subprocess

import pytest

from tests.support import ROOT, needs_program

FILE_TOOLS = "bash cat chmod cp dirname grep install ln mkdir mktemp mv rm sed sync"
STAND_INS = {
    "apt-get": "",
    "chown": "",
    "groupadd": "",
    "usermod": "",
    "systemctl": "",
    "id": 'echo "${USER_ID:-0}"',
    "getent": '[ -e "$CRASHBOX_ROOT/user" ]',
    "useradd": '[ ! -e "$CRASHBOX_ROOT/user" ] && : >"$CRASHBOX_ROOT/user"',
    "python3": 'mkdir -p "$4/bin" && cp "${0%/*}"/{pip,crashbox} "$4/bin"',
    "pip": '[ -f "$3/pyproject.toml" ] && exit "${PIP_STATUS:-0}"',
    "crashbox": 'grep -q 2025550143 "$4"',
}
CMDLINE = "console=serial0,115200 console=tty1 root=PARTUUID=1234-02 rootwait\n"
SETTINGS = 'contacts: ["+12025550143"]\n'


class Pi:
    def __init__(self, directory):
        self.root, self.bin, self.source = (directory / name for name in ("root", "bin", "my src"))
        self.log = directory / "calls"
        self.boot = self.root / "boot/firmware"
        self.settings = self.root / "etc/crashbox/config.yaml"
        for path in (self.boot, self.bin, self.source / "crashbox"):
            path.mkdir(parents=True)
        (self.boot / "config.txt").write_text("[cm4]\notg_mode=1")
        (self.boot / "cmdline.txt").write_text(CMDLINE)
        shutil.copytree(ROOT / "systemd", self.source / "systemd")
        for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, self.source)
        (self.source / "config.yaml").write_text("contacts: []\n")
        for name in FILE_TOOLS.split():
            (self.bin / name).symlink_to(shutil.which(name))
        for name, body in STAND_INS.items():
            script = f'#!/usr/bin/env bash\necho {name} "$@" >>"{self.log}"\n{body}\n'
            (self.bin / name).write_text(script)
            (self.bin / name).chmod(0o755)

    def install(self, status=0, **environment):
        self.log.write_text("")
        environment |= {"PATH": str(self.bin), "CRASHBOX_ROOT": str(self.root)}
        result = subprocess.run(
            [self.source / "systemd/install.sh"], env=environment, capture_output=True, text=True
        )
        assert result.returncode == status, result.stderr
        self.calls = self.log.read_text()
        return result.stdout + result.stderr

    def files(self):
        return {path: path.read_bytes() for path in self.root.rglob("*") if path.is_file()}


@pytest.fixture
def pi(tmp_path):
    return Pi(tmp_path)


def test_the_first_run_prepares_the_pi_but_waits_for_settings(pi):
    output = pi.install(SUDO_USER="ann")
    assert "NOT started" in output and "Reboot" in output
    assert "crashbox.service" not in pi.calls
    for call in ("python3-lgpio", "--system-site-packages", "crashbox ann", "--now ModemManager"):
        assert call in pi.calls
    assert f"chown root:crashbox {pi.settings.parent} {pi.settings}" in pi.calls
    assert pi.settings.stat().st_mode & 0o777 == 0o640
    assert (pi.root / "usr/local/bin/crashbox").exists()
    assert (pi.root / "etc/systemd/system/crashbox.service").exists()
    config = (pi.boot / "config.txt").read_text()
    assert config.startswith("[cm4]\notg_mode=1\n")
    assert {"dtparam=i2c_arm_baudrate=400000", "enable_uart=1"} < {
        *config.split("[all]")[1].split()
    }
    assert (pi.boot / "cmdline.txt").read_text() == "console=tty1 root=PARTUUID=1234-02 rootwait\n"
    assert (pi.boot / "cmdline.txt.before-crashbox").read_text() == CMDLINE


def test_the_second_run_changes_no_file_and_starts_the_service(pi):
    pi.install()
    pi.settings.write_text(SETTINGS)
    before = pi.files()
    assert "Reboot" not in pi.install()
    assert pi.files() == before
    assert "systemctl enable crashbox.service\nsystemctl restart" in pi.calls


def test_a_failed_upgrade_leaves_the_service_alone(pi):
    pi.install()
    pi.settings.write_text(SETTINGS)
    pi.install(status=1, PIP_STATUS="1")
    assert "systemctl" not in pi.calls


def test_it_refuses_before_any_change_without_root_or_on_another_system(pi):
    assert "needs root" in pi.install(status=2, USER_ID="1000")
    (pi.boot / "config.txt").unlink()
    assert "needs Raspberry Pi OS" in pi.install(status=2)
    assert pi.calls == "id -u\n"


@needs_program("shellcheck")
def test_shellcheck_accepts_the_installer():
    subprocess.run(["shellcheck", ROOT / "systemd/install.sh"], check=True)


@needs_program("systemd-analyze")
def test_systemd_accepts_the_installed_unit(pi):
    pi.install()
    (pi.root / "bin").mkdir()
    shutil.copy(pi.bin / "chown", pi.root / "bin/kill")
    (pi.root / "etc/systemd/system/sysinit.target").write_text("[Unit]\nDefaultDependencies=no\n")
    command = ["systemd-analyze", "verify", f"--root={pi.root}", "crashbox.service"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=pi.root)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")
