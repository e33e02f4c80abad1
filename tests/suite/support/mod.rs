//! Scratch directories, running commands, and test data.

#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod model;
#[cfg(feature = "http")]
pub mod server;
mod tree;

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use tree::{ODD_NAMES, Snapshot, assert_same, odd_tree, snapshot, wide_tree};

pub const PHZ: &str = env!("CARGO_BIN_EXE_phz");
pub const METHODS: &[&str] = if cfg!(feature = "zstd") {
    &["huffman", "rle", "store", "lz", "zstd"]
} else {
    &["huffman", "rle", "store", "lz"]
};
const NOBODY: u32 = 65_534;

/// Says, past the harness's capture of output, that a test cannot run here.
/// With `PHZ_TEST_STRICT` set, as in CI, that is a failure.
pub fn not_tested(why: &str) {
    assert!(std::env::var_os("PHZ_TEST_STRICT").is_none(), "cannot be tested: {why}");
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("NOT TESTED: {test}: {why}\n").as_bytes()).unwrap();
}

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

/// The same bytes for the same seed, with no pattern.
pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut next = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state.to_le_bytes()
    };
    std::iter::repeat_with(&mut next).flatten().take(len).collect()
}

/// Letters of uneven frequency, which Huffman coding shrinks.
pub fn text(len: usize, seed: u64) -> Vec<u8> {
    let letters = b"  eeeetttaaooiinnsshrdlcumwfgyp\n";
    noise(len, seed).into_iter().map(|byte| letters[usize::from(byte) % letters.len()]).collect()
}

pub struct Ran {
    /// Minus the signal, if one ended it.
    pub status: i32,
    pub out: Vec<u8>,
    pub err: String,
}

impl Ran {
    pub fn of(output: std::process::Output) -> Ran {
        use std::os::unix::process::ExitStatusExt;
        let status = output.status.code().unwrap_or_else(|| -output.status.signal().unwrap());
        Ran { status, out: output.stdout, err: String::from_utf8(output.stderr).expect("messages are text") }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Ran {
        assert_eq!(
            self.status,
            status,
            "stderr: {}\nstdout: {:.500}",
            self.err,
            String::from_utf8_lossy(&self.out)
        );
        self
    }

    #[track_caller]
    pub fn ok(self) -> Ran {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Ran {
        assert!(self.err.contains(words), "no {words:?} in: {}", self.err);
        self
    }

    #[track_caller]
    pub fn has_no_warning(self) -> Ran {
        assert!(!self.err.contains("warning"), "{}", self.err);
        self
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.out).unwrap()
    }
}

/// A directory that commands run in, with `phz` on their path.
pub struct Scratch {
    dir: tempfile::TempDir,
    unprivileged: bool,
}

impl Scratch {
    pub fn new() -> Scratch {
        Scratch { dir: tempfile::tempdir().unwrap(), unprivileged: false }
    }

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

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o644)).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Flips the bits of one byte of a file.
    pub fn damage(&self, name: &str, offset: u64) {
        let mut bytes = self.read(name);
        bytes[offset as usize] ^= 0xff;
        self.write(name, bytes);
    }

    /// Where the `nth` block of `file` starts in `archive`.
    pub fn block_offset(&self, archive: &str, file: &str, nth: usize) -> u64 {
        let archive = phz::Archive::open(self.path(archive)).unwrap();
        let mut blocks = archive.layout(file).unwrap().flat_map(|segment| segment.unwrap().blocks().to_vec());
        blocks.nth(nth).unwrap().archive_offset()
    }

    /// The names in a directory, hidden ones too.
    pub fn names(&self, directory: &str) -> Vec<String> {
        let mut names: Vec<_> = self
            .path(directory)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().display().to_string())
            .collect();
        names.sort();
        names
    }

    /// Makes each of these files, with its own path as its content.
    pub fn files(&self, paths: &str) {
        paths.split_whitespace().for_each(|path| self.write(path, path));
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
