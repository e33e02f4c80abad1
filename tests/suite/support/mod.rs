//! Running shell scripts in scratch directories, with `phz` on their path.

#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod model;
#[cfg(feature = "http")]
pub mod server;
mod tree;

use std::ffi::OsStr;
#[cfg(feature = "encryption")]
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

pub use crate::common::*;
pub use tree::{ODD_NAMES, Snapshot, assert_same, odd_tree, snapshot, wide_tree};

const NOBODY: u32 = 65_534;

pub fn has_program(name: &str) -> bool {
    let found = Command::new("sh").args(["-c", "command -v \"$0\"", name]).output().unwrap().status.success();
    if !found {
        not_tested(&format!("{name} is not installed"));
    }
    found
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

impl Scratch {
    /// For a test that makes files by the ten thousand, which is several times quicker in memory. On ext4 it
    /// would also slow the tests that come after it, since inodes that were just freed are passed over.
    #[cfg(feature = "http")]
    pub fn for_many_files() -> Scratch {
        let has_room = rustix::fs::statvfs("/dev/shm").is_ok_and(|it| it.f_bavail * it.f_frsize > 4 << 30);
        match has_room.then(|| tempfile::tempdir_in("/dev/shm")) {
            Some(Ok(dir)) => Scratch { dir, unprivileged: false },
            _ => Scratch::new(),
        }
    }

    /// Commands run as an ordinary user even if the tests run as root.
    pub fn unprivileged() -> Scratch {
        let mut scratch = Scratch::new();
        if is_root() {
            // That user may not be able to reach the build directory. Another process makes the
            // copy, since a descriptor open for writing here could leak into a forking test.
            scratch.sh(&format!("mkdir .bin && cp '{PHZ}' .bin/phz && chown {NOBODY}:{NOBODY} .")).ok();
            scratch.unprivileged = true;
        }
        scratch
    }

    /// What a command prints, on one line.
    #[track_caller]
    pub fn words(&self, script: &str) -> String {
        self.sh(script).ok().text().split_whitespace().collect::<Vec<_>>().join(" ")
    }

    pub fn snapshot(&self, directory: &str) -> Snapshot {
        snapshot(&self.path(directory))
    }

    #[track_caller]
    pub fn assert_same(&self, expected: &str, actual: &str) {
        assert_same(&self.snapshot(expected), &self.snapshot(actual));
    }

    pub fn command(&self, program: &str) -> Command {
        let bin =
            if self.unprivileged { self.path(".bin") } else { Path::new(PHZ).parent().unwrap().to_owned() };
        let path = format!("{}:{}", bin.display(), std::env::var("PATH").unwrap());
        // Given a bare name and a new PATH, the standard library would fork this large process, which is slow.
        let found =
            std::env::split_paths(&path).map(|directory| directory.join(program)).find(|it| it.is_file());
        let mut command = Command::new(found.unwrap_or_else(|| program.into()));
        command.current_dir(self.dir.path()).env("PATH", path);
        command
            .env("TZ", "UTC")
            .env("LC_ALL", "C.UTF-8")
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        for name in [
            "SOURCE_DATE_EPOCH",
            "CLICOLOR_FORCE",
            "COLUMNS",
            "PHZ_IDENTITY",
            "http_proxy",
            "https_proxy",
            "all_proxy",
            "no_proxy",
        ] {
            command.env_remove(name).env_remove(name.to_uppercase());
        }
        if self.unprivileged {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    pub fn phz(&self, arguments: &[&OsStr]) -> Ran {
        Ran::of(self.command("phz").args(arguments).output().unwrap())
    }

    /// Runs a bash script, which stops at the first command or part of a pipe that fails.
    pub fn sh(&self, script: &str) -> Ran {
        Ran::of(
            self.command("bash")
                .args(["-c", &format!("set -eo pipefail; umask 022; {script}")])
                .output()
                .unwrap(),
        )
    }

    /// Runs a command on a terminal, at which `typed` is typed. Its messages are in the output.
    pub fn on_terminal(&self, command: &str, typed: &str) -> Ran {
        self.write(".command", format!("stty cols 80 rows 24; {command}"));
        self.sh(&format!(
            "unset NO_COLOR; printf '{typed}' | TERM=xterm SHELL=/bin/sh script -qec '. ./.command' /dev/null"
        ))
    }

    /// Like [`on_terminal`](Self::on_terminal), but types each answer only when a passphrase is asked for and
    /// the terminal has stopped showing what is typed.
    #[cfg(feature = "encryption")]
    pub fn answering(&self, command: &str, answers: &[&str]) -> Ran {
        self.write(".command", format!("tty > .tty; set -o pipefail; {command}"));
        // A shell's background job ignores Ctrl-C, and so would everything that it starts.
        let mut script = self.command("env");
        script
            .args(["--default-signal=INT", "script", "-qec", ". ./.command", "/dev/null"])
            .env("SHELL", "/bin/bash")
            .stdin(Stdio::piped());
        let (mut child, mut shown) = (script.spawn().unwrap(), Vec::new());
        let mut keyboard = child.stdin.take().unwrap();
        for answer in answers {
            let start = shown.len();
            while !(shown[start..].ends_with(b": ") && shown.len() > start + 12) {
                let mut byte = [0];
                let read = std::io::Read::read_exact(child.stdout.as_mut().unwrap(), &mut byte);
                assert!(read.is_ok(), "nothing was asked: {}", String::from_utf8_lossy(&shown));
                shown.push(byte[0]);
            }
            wait_until(|| self.sh("stty -a < $(cat .tty) | grep -e '-echo '").status == 0);
            keyboard.write_all(answer.as_bytes()).unwrap();
        }
        let mut ran = Ran::of(child.wait_with_output().unwrap());
        ran.out.splice(..0, shown);
        ran
    }
}

impl Drop for Scratch {
    /// Tests leave read-only directories and very deep trees.
    fn drop(&mut self) {
        let _ = Command::new("sh")
            .args(["-c", "chmod -R u+rwx \"$0\"; rm -rf \"$0\""])
            .arg(self.dir.path())
            .output();
    }
}

pub fn signal(child: &std::process::Child, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}

/// Polls until `condition` holds. The deadline only turns a hang into a failure.
#[track_caller]
#[cfg(any(feature = "http", feature = "encryption", all(feature = "mount", target_os = "linux")))]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    for _ in 0..12_000 {
        if condition() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    panic!("waited a minute in vain");
}
