//! Archives over HTTP: faults from a server in this process, and the real thing from nginx.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::library::{archive_of, big_archive, small_name};
use crate::support::*;

/// What a well-behaved server would answer, for a test to spoil.
struct Answer {
    nth: usize,
    request: String,
    status: u32,
    headers: Vec<String>,
    body: Vec<u8>,
    /// How much of the body to send before closing the connection.
    cut: Option<usize>,
}

type Fault = fn(&mut Answer);

struct Server {
    address: String,
    /// Each request, and the length of its answer.
    log: Arc<Mutex<Vec<(String, usize)>>>,
}

impl Server {
    fn start(archive: &'static [u8], spoil: impl Fn(&mut Answer) + Send + Sync + 'static) -> Server {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (server, spoil) = (
            Server { address: listener.local_addr().unwrap().to_string(), log: Arc::default() },
            Arc::new(spoil),
        );
        let log = server.log.clone();
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let (log, spoil) = (log.clone(), spoil.clone());
                std::thread::spawn(move || serve(&connection, archive, &log, &*spoil));
            }
        });
        server
    }

    fn url(&self) -> String {
        format!("'http://user:SECRET@{}/a.phz?signature=SECRET'", self.address)
    }

    /// The requests and bytes since the last call.
    fn traffic(&self) -> (usize, usize) {
        let log = std::mem::take(&mut *self.log.lock().unwrap());
        assert!(
            log.iter()
                .all(|(request, _)| request.starts_with("get ")
                    && request.contains("accept-encoding: identity"))
        );
        (log.len(), log.iter().map(|(_, len)| len).sum())
    }
}

fn serve(
    mut connection: &TcpStream,
    archive: &[u8],
    log: &Mutex<Vec<(String, usize)>>,
    spoil: &dyn Fn(&mut Answer),
) -> Option<()> {
    let mut lines = BufReader::new(connection).lines();
    connection.set_nodelay(true).ok()?;
    loop {
        let request = lines
            .by_ref()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect::<Vec<_>>()
            .join("\n")
            .to_lowercase();
        if request.starts_with("connect ") {
            connection.write_all(b"HTTP/1.1 200 OK\r\n\r\n").ok()?;
            continue;
        }
        let (first, last) = request.split("range: bytes=").nth(1)?.lines().next()?.split_once('-')?;
        let (first, last) =
            (first.parse::<usize>().ok()?, last.parse::<usize>().ok()?.min(archive.len() - 1));
        let headers =
            vec![format!("Content-Range: bytes {first}-{last}/{}", archive.len()), "ETag: \"one\"".into()];
        let nth = {
            let mut log = log.lock().unwrap();
            log.push((request.clone(), last + 1 - first));
            log.len() - 1
        };
        let mut answer =
            Answer { nth, request, status: 206, headers, body: archive[first..=last].to_vec(), cut: None };
        spoil(&mut answer);
        let head = format!(
            "HTTP/1.1 {} X\r\n{}\r\nContent-Length: {}\r\n\r\n",
            answer.status,
            answer.headers.join("\r\n"),
            answer.body.len()
        );
        connection
            .write_all(&[head.as_bytes(), &answer.body[..answer.cut.unwrap_or(answer.body.len())]].concat())
            .ok()?;
        answer.cut.is_none().then_some(())?;
    }
}

fn small_archive() -> &'static [u8] {
    archive_of(phz::Method::Store, [("f", &noise(3 << 20, 0)[..])]).leak()
}

#[test]
fn requests_are_few_and_small() {
    let (scratch, server) = (Scratch::new(), Server::start(big_archive(), |_| {}));
    let (url, index) = (
        server.url(),
        phz::Archive::new(phz::Input::random_access(big_archive()).unwrap()).unwrap().index_bytes() as usize,
    );
    assert_eq!(scratch.sh(&format!("phz cat {url} '{}'", small_name(777))).ok().out, text(60, 777));
    assert!(matches!(server.traffic(), (..=5, ..=524_288)));
    assert_eq!(scratch.sh(&format!("phz list {url}")).ok().text().lines().count(), 100_101);
    assert!(matches!(server.traffic(), (..=8, bytes) if bytes < index + 100_000));
    scratch.sh(&format!("phz extract {url} d42")).ok().says("1,001 entries");
    assert!(matches!(server.traffic(), (..=10, ..=600_000)));
    scratch.sh(&format!("phz unpack {url} all")).ok();
    assert!(server.traffic().1 < big_archive().len() * 11 / 10);
}

#[test]
fn passing_faults_are_retried() {
    let scratch = Scratch::new();
    let faults: [Fault; 5] = [
        |answer| {
            answer.body.truncate(100_000);
            let (first, total) = answer.headers[0].rsplit_once(' ').unwrap().1.split_once('-').unwrap();
            let last = first.parse::<usize>().unwrap() + answer.body.len() - 1;
            answer.headers[0] =
                format!("Content-Range: bytes {first}-{last}/{}", total.split_once('/').unwrap().1);
        },
        |answer| answer.status = if answer.nth == 0 || answer.nth == 3 { 503 } else { 206 },
        |answer| answer.status = if answer.nth == 2 { 429 } else { 206 },
        |answer| answer.cut = (answer.nth == 2).then_some(100),
        |answer| std::thread::sleep(std::time::Duration::from_secs(if answer.nth == 1 { 30 } else { 0 })),
    ];
    for fault in faults {
        assert!(
            scratch
                .sh(&format!("PHZ_HTTP_TIMEOUT=1 phz cat {} f", Server::start(small_archive(), fault).url()))
                .ok()
                .out
                == noise(3 << 20, 0)
        );
    }
}

#[test]
fn lasting_faults_fail_clearly_and_keep_secrets() {
    let scratch = Scratch::new();
    let faults: [(Fault, &str); 10] = [
        (|answer| answer.status = 500, "tried 5 times"),
        (|answer| answer.status = 404, "404"),
        (|answer| answer.status = 403, "may have expired"),
        (|answer| answer.status = 200, "curl -fsSL URL | phz"),
        (|answer| answer.headers[0] = "Content-Range: bytes 1-9/99999999".into(), "a range other than"),
        (|answer| answer.headers.push("Content-Encoding: gzip".into()), "content coding"),
        (|answer| answer.headers[1] = format!("ETag: W/\"{}\"", answer.nth > 2), "replaced on the server"),
        (|answer| answer.headers[1] = format!("Last-Modified: {}", answer.nth > 2), "replaced on the server"),
        (
            |answer| answer.status = if answer.request.contains("if-match: \"one\"") { 412 } else { 206 },
            "replaced on the server",
        ),
        (
            |answer| (answer.status, answer.headers) = (302, vec!["Location: /a.phz?again=SECRET".into()]),
            "in a loop",
        ),
    ];
    for (fault, words) in faults {
        let server = Server::start(small_archive(), fault);
        let ran = scratch
            .sh(&format!("phz unpack -j1 {} out", server.url()))
            .exits(1)
            .says(words)
            .says(&format!("http://{}/a.phz: ", server.address));
        assert!(!ran.err.contains("SECRET") && !scratch.path("out/f").exists(), "{}", ran.err);
        assert!(server.traffic().0 <= 12);
    }
}

#[test]
fn redirects_are_followed_once_and_carry_no_credentials() {
    let (scratch, store) = (
        Scratch::new(),
        Server::start(small_archive(), |answer| assert!(!answer.request.contains("authorization"))),
    );
    let location = format!("Location: http://{}/signed", store.address);
    let front = Server::start(small_archive(), move |answer| {
        assert!(
            answer.request.contains("authorization: basic")
                && answer.request.starts_with("get /a.phz?signature=secret ")
        );
        (answer.status, answer.headers, answer.body) = (307, vec![location.clone()], Vec::new());
    });
    scratch.sh(&format!("phz unpack {}", front.url())).ok();
    assert!(scratch.read("a/f") == noise(3 << 20, 0) && front.traffic().0 == 1);
}

#[test]
fn proxy_variables_are_honoured_by_scheme() {
    let (scratch, origin, proxy) =
        (Scratch::new(), Server::start(small_archive(), |_| {}), Server::start(small_archive(), |_| {}));
    for (variables, is_proxied) in [
        ("http_proxy=PROXY", true),
        ("ALL_PROXY=PROXY", true),
        ("https_proxy=PROXY", false),
        ("all_proxy=socks5://127.0.0.1:1 no_proxy=127.0.0.1", false),
        ("http_proxy=PROXY no_proxy=127.0.0.1", false),
    ] {
        scratch
            .sh(&format!(
                "{} phz list {}",
                variables.replace("=PROXY", &format!("=http://{}", proxy.address)),
                origin.url()
            ))
            .ok();
        assert_eq!((proxy.traffic().0 > 0, origin.traffic().0 > 0), (is_proxied, !is_proxied), "{variables}");
    }
}

/// `.ci/run` starts nginx with `tools/nginx.sh`, and says in `PHZ_TEST_NGINX` where it put it.
#[test]
fn every_reading_command_works_against_nginx() {
    let Ok(home) = std::env::var("PHZ_TEST_NGINX") else {
        assert!(std::env::var_os("PHZ_TEST_STRICT").is_none(), "PHZ_TEST_NGINX is not set");
        return not_tested("it needs nginx; see tools/nginx.sh");
    };
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh(&format!("phz pack -f t '{home}/www/a.phz'; chmod 644 '{home}/www/a.phz'")).ok();
    let ports = std::fs::read_to_string(format!("{home}/ports")).unwrap();
    let (plain, tls) = ports.trim().split_once(' ').unwrap();
    let (plain, tls) = (format!("http://127.0.0.1:{plain}"), format!("https://127.0.0.1:{tls}"));
    for (nth, url) in
        [format!("{plain}/a.phz"), format!("{tls}/a.phz"), format!("{plain}/moved/a.phz")].iter().enumerate()
    {
        let commands = "phz unpack $url $out; phz verify $url; phz list $url | cmp - <(phz pack t - | phz list -); phz cat $url long | cmp - t/long
            phz inspect $url long; phz extract -C part$out $url many; diff -r t/many part$out/many; phz salvage $url - | phz verify -";
        scratch.sh(&format!("export SSL_CERT_FILE='{home}/ca.pem'; url={url}; out={nth}; {commands}")).ok();
        scratch.assert_same("t", &nth.to_string());
    }
    scratch.sh(&format!("phz list {tls}/a.phz")).exits(1).says("TLS failed");
    scratch.sh(&format!("phz list {plain}/whole/a.phz")).exits(1).says("does not serve byte ranges");
    scratch.sh(&format!("phz list {plain}/absent.phz")).exits(1).says("404");
    #[cfg(all(feature = "mount", target_os = "linux"))]
    if let Some(_mounted) = crate::mount::Mounted::start(&scratch, &format!("{plain}/a.phz")) {
        scratch.assert_same("t", "mnt");
    }
}
