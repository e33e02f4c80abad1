//! What a command answered.

pub struct Ran {
    /// Minus the signal, if one ended it.
    pub status: i32,
    pub out: Vec<u8>,
    pub err: String,
}

impl Ran {
    pub fn of(output: std::process::Output) -> Ran {
        let status = output.status.code();
        #[cfg(unix)]
        let status = status.or_else(|| Some(-std::os::unix::process::ExitStatusExt::signal(&output.status)?));
        let status = status.expect("it exited, or a signal ended it");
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
