//! The few of git's settings that matter here, from every place that `git-config(1)` lists.

use std::env;
use std::io;
use std::path::{Path, PathBuf};

use super::config::{self, Variable};
use super::files::{self, malformed};
use super::glob::{Case, Glob};
use super::index::Hash;
use super::location::Location;
use crate::io::sys;
use crate::util::{Error, ErrorKind, Growing, Result, cancel, escape};

/// The limits are for all the files together, since files can include each other many times.
const MAX_LEN: u64 = 16 << 20;
const MAX_FILES: usize = 1000;
/// git's own limit.
const MAX_INCLUDE_DEPTH: usize = 10;

/// The settings that git takes only from the repository's own files, and not from any that they include.
#[derive(Default)]
pub struct Format {
    pub hash: Hash,
    /// `core.worktree`.
    pub working_tree: Option<PathBuf>,
    has_worktree_config: bool,
}

impl Format {
    pub fn of(location: &Location) -> Result<Format> {
        let mut format = Format::default();
        format.read(&location.common.join("config"), location)?;
        if format.has_worktree_config {
            format.read(&location.own.join("config.worktree"), location)?;
        } else if location.is_linked() {
            format.working_tree = None;
        }
        Ok(format)
    }

    fn read(&mut self, file: &Path, location: &Location) -> Result<()> {
        let text = files::read(file, MAX_LEN)?.unwrap_or_default();
        config::parse(&text, |variable| self.take(variable, location)).map_err(|error| error.about(file))
    }

    fn take(&mut self, variable: &Variable, location: &Location) -> Result<()> {
        match (&variable.section[..], &variable.subsection, &variable.name[..]) {
            (b"core", None, b"worktree") => {
                self.working_tree = Some(location.own.join(sys::path_from(variable.text()?)));
            }
            (b"extensions", None, b"worktreeconfig") => self.has_worktree_config = variable.boolean()?,
            (b"extensions", None, b"objectformat") => {
                self.hash = match variable.text()? {
                    b"sha1" => Hash::Sha1,
                    b"sha256" => Hash::Sha256,
                    _ => return Err(variable.invalid("names an unknown hash function")),
                }
            }
            _ => {}
        }
        Ok(())
    }
}

pub struct Settings {
    /// `core.excludesFile`. A relative one starts at the top of the working tree.
    pub excludes_file: Option<PathBuf>,
    /// `core.ignoreCase`.
    pub case: Case,
}

impl Settings {
    pub fn of(location: &Location, format: &Format) -> Result<Settings> {
        let mut pass = ConfigPass::new(location, Vec::new());
        pass.read_all(format)?;
        // A condition may ask about a remote that only a later file names.
        if pass.asks_about_remotes {
            pass = ConfigPass::new(location, pass.urls);
            pass.read_all(format)?;
        }
        Ok(pass.settings)
    }
}

/// One pass over all the configuration files and the environment. The last value of each variable wins.
struct ConfigPass<'a> {
    location: &'a Location,
    settings: Settings,
    /// The URLs of the remotes that this pass has seen. `known_urls` has those of the previous pass.
    urls: Vec<Vec<u8>>,
    known_urls: Vec<Vec<u8>>,
    asks_about_remotes: bool,
    /// The files that are being read, each included by the one before it.
    open_files: Vec<PathBuf>,
    file_count: usize,
    total_len: u64,
}

impl<'a> ConfigPass<'a> {
    fn new(location: &'a Location, known_urls: Vec<Vec<u8>>) -> ConfigPass<'a> {
        ConfigPass {
            location,
            settings: Settings { excludes_file: users_file("ignore"), case: Case::Sensitive },
            urls: Vec::new(),
            known_urls,
            asks_about_remotes: false,
            open_files: Vec::new(),
            file_count: 0,
            total_len: 0,
        }
    }

    fn read_all(&mut self, format: &Format) -> Result<()> {
        for file in system_file().into_iter().chain(global_files()) {
            match self.read(&file) {
                // git skips unreadable files here too, as when `su` has left another user's HOME.
                Err(error) if is_denied(&error, &file) => {}
                outcome => outcome?,
            }
        }
        self.read(&self.location.common.join("config"))?;
        if format.has_worktree_config {
            self.read(&self.location.own.join("config.worktree"))?;
        }
        for variable in variables_in_environment()? {
            self.take(&variable).map_err(|error| error.about("the environment"))?;
        }
        Ok(())
    }

    fn read(&mut self, file: &Path) -> Result<()> {
        cancel::check()?;
        let Some(text) = files::read(file, MAX_LEN)? else { return Ok(()) };
        self.file_count += 1;
        self.total_len += text.len() as u64;
        if self.open_files.len() > MAX_INCLUDE_DEPTH
            || self.file_count > MAX_FILES
            || self.total_len > MAX_LEN
        {
            let what = "git's settings include too much, or include each other in a circle";
            return Err(Error::new(ErrorKind::LimitExceeded, what).about(file));
        }
        self.open_files.push(file.to_owned());
        config::parse(&text, |variable| self.take(variable)).map_err(|error| error.about(file))?;
        self.open_files.pop();
        Ok(())
    }

    fn take(&mut self, variable: &Variable) -> Result<()> {
        match (&variable.section[..], &variable.subsection, &variable.name[..]) {
            (b"core", None, b"excludesfile") => {
                let path = expanded(variable.text()?)?;
                self.settings.excludes_file = (!path.as_os_str().is_empty()).then_some(path);
            }
            (b"core", None, b"ignorecase") => {
                self.settings.case = if variable.boolean()? { Case::Ignored } else { Case::Sensitive };
            }
            (b"remote", Some(_), b"url") => {
                let url = variable.value.clone().unwrap_or_default();
                self.urls.room_for_copy(&url)?.push(url);
            }
            (b"include", None, b"path") => self.include(variable)?,
            (b"includeif", Some(condition), b"path") if self.holds(condition)? => self.include(variable)?,
            _ => {}
        }
        Ok(())
    }

    fn include(&mut self, variable: &Variable) -> Result<()> {
        let directory = self.open_files.last().map(|file| file.with_file_name("")).unwrap_or_default();
        self.read(&directory.join(expanded(variable.text()?)?))
    }

    /// Evaluates an `includeIf` condition. One that git does not know is false.
    fn holds(&mut self, condition: &[u8]) -> Result<bool> {
        cancel::check()?;
        if let Some(pattern) = condition.strip_prefix(b"gitdir:") {
            return Ok(self.is_in_directory(pattern, Case::Sensitive));
        }
        if let Some(pattern) = condition.strip_prefix(b"gitdir/i:") {
            return Ok(self.is_in_directory(pattern, Case::Ignored));
        }
        if let Some(pattern) = condition.strip_prefix(b"onbranch:") {
            return Ok(matches_any(&with_contents(pattern), Case::Sensitive, self.location.branch()));
        }
        if let Some(pattern) = condition.strip_prefix(b"hasconfig:remote.*.url:") {
            self.asks_about_remotes = true;
            return Ok(matches_any(pattern, Case::Sensitive, &self.known_urls));
        }
        Ok(false)
    }

    fn is_in_directory(&self, pattern: &[u8], case: Case) -> bool {
        let (Some(pattern), Ok(real)) = (self.directory_pattern(pattern), sys::resolve(&self.location.own))
        else {
            return false;
        };
        // git also tries the path by which the shell came to the working tree, which may have links in it.
        let typed = env::var_os("PWD").map(|directory| Path::new(&directory).join(".git"));
        let typed = typed.filter(|typed| sys::resolve(typed).is_ok_and(|typed| typed == real));
        let spellings = typed.iter().chain([&real]).map(|path| sys::with_slashes(sys::bytes_of(path)));
        matches_any(&with_contents(&pattern), case, spellings)
    }

    /// Turns the pattern of a `gitdir` condition into one that matches an absolute path.
    fn directory_pattern(&self, pattern: &[u8]) -> Option<Vec<u8>> {
        let (directory, rest) = match pattern {
            _ if sys::path_from(pattern).has_root() => return Some(pattern.to_vec()),
            [b'.', b'/', rest @ ..] => (sys::resolve(self.open_files.last()?).ok()?.with_file_name(""), rest),
            [b'~', ..] => {
                let (user, rest) = split_user(pattern)?;
                (sys::resolve(&home_of(user)?).ok()?, rest)
            }
            _ => return Some([b"**/", pattern].concat()),
        };
        let mut whole = Vec::new();
        for &byte in sys::with_slashes(sys::bytes_of(&directory.join(""))).iter() {
            if br"*?[\".contains(&byte) {
                whole.push(b'\\');
            }
            whole.push(byte);
        }
        whole.extend(rest);
        Some(whole)
    }
}

fn is_denied(error: &Error, file: &Path) -> bool {
    error.io_kind() == Some(io::ErrorKind::PermissionDenied) && error.path() == Some(file)
}

/// In a condition, a final slash stands for all that lies under it.
fn with_contents(pattern: &[u8]) -> Vec<u8> {
    if pattern.ends_with(b"/") { [pattern, b"**"].concat() } else { pattern.to_vec() }
}

fn matches_any(pattern: &[u8], case: Case, texts: impl IntoIterator<Item: AsRef<[u8]>>) -> bool {
    Glob::parse(pattern, case).is_some_and(|glob| texts.into_iter().any(|text| glob.matches(text.as_ref())))
}

fn bytes_in_environment(name: &str) -> Option<Vec<u8>> {
    env::var_os(name).map(|value| sys::bytes_of(&value).to_vec())
}

fn system_file() -> Option<PathBuf> {
    if bytes_in_environment("GIT_CONFIG_NOSYSTEM").is_some_and(|value| config::boolean(&value) != Some(false))
    {
        return None;
    }
    Some(env::var_os("GIT_CONFIG_SYSTEM").unwrap_or("/etc/gitconfig".into()).into())
}

fn global_files() -> Vec<PathBuf> {
    if let Some(named) = env::var_os("GIT_CONFIG_GLOBAL") {
        return vec![named.into()];
    }
    users_file("config").into_iter().chain(home_of(b"").map(|home| home.join(".gitconfig"))).collect()
}

fn users_file(name: &str) -> Option<PathBuf> {
    let directory = match env::var_os("XDG_CONFIG_HOME").filter(|value| !value.is_empty()) {
        Some(directory) => directory.into(),
        None => home_of(b"")?.join(".config"),
    };
    Some(directory.join("git").join(name))
}

fn variables_in_environment() -> Result<Vec<Variable>> {
    let invalid = |name: &str| malformed("is not as git needs it").about(name);
    let count = match env::var_os("GIT_CONFIG_COUNT").filter(|count| !count.is_empty()) {
        Some(count) => count.to_string_lossy().parse().map_err(|_| invalid("GIT_CONFIG_COUNT"))?,
        None => 0u32,
    };
    let mut variables = Vec::new();
    for nth in 0..count {
        let (key_name, value_name) = (format!("GIT_CONFIG_KEY_{nth}"), format!("GIT_CONFIG_VALUE_{nth}"));
        let key = bytes_in_environment(&key_name).ok_or_else(|| invalid(&key_name))?;
        let value = bytes_in_environment(&value_name).ok_or_else(|| invalid(&value_name))?;
        variables.push(Variable::with_key(&key, Some(value)).ok_or_else(|| invalid(&key_name))?);
    }
    let parameters = bytes_in_environment("GIT_CONFIG_PARAMETERS").unwrap_or_default();
    variables.extend(config::parse_parameters(&parameters).ok_or_else(|| invalid("GIT_CONFIG_PARAMETERS"))?);
    Ok(variables)
}

/// Expands `~` and `%(prefix)` in a path setting. git is assumed to be installed in `/usr`.
fn expanded(value: &[u8]) -> Result<PathBuf> {
    let value = value.strip_prefix(b":(optional)").unwrap_or(value);
    if let Some(rest) = value.strip_prefix(b"%(prefix)/") {
        return Ok(Path::new("/usr").join(sys::path_from(rest)));
    }
    let Some((user, rest)) = split_user(value) else { return Ok(sys::path_from(value).into_owned()) };
    let unknown = || malformed("names a home directory that is not known").with_detail(escape(value));
    Ok(home_of(user).ok_or_else(unknown)?.join(sys::path_from(rest)))
}

/// Cuts `~user/rest` into its two parts. Either may be empty.
fn split_user(path: &[u8]) -> Option<(&[u8], &[u8])> {
    let path = path.strip_prefix(b"~")?;
    let (user, mut rest) = path.split_at(memchr::memchr(b'/', path).unwrap_or(path.len()));
    while let [b'/', later @ ..] = rest {
        rest = later;
    }
    Some((user, rest))
}

/// Returns a user's home directory. An empty name means the current user, for whom git on Unix uses only
/// HOME.
fn home_of(user: &[u8]) -> Option<PathBuf> {
    if user.is_empty() {
        let home = if cfg!(unix) { env::var_os("HOME").map(PathBuf::from) } else { env::home_dir() };
        return home.filter(|home| !home.as_os_str().is_empty());
    }
    let users = files::read(Path::new("/etc/passwd"), MAX_LEN).ok()??;
    let line = users.split(|&byte| byte == b'\n').find(|line| line.starts_with(&[user, b":"].concat()))?;
    Some(sys::path_from(line.split(|&byte| byte == b':').nth(5)?).into_owned())
}
