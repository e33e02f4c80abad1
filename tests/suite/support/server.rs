//! An HTTP server in this process, whose answers a test can spoil.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What a well-behaved server would answer, for a test to spoil.
pub struct Answer {
    pub nth: usize,
    pub request: String,
    pub status: u32,
    pub headers: Vec<String>,
    pub body: Vec<u8>,
    /// How much of the body to send before closing the connection.
    pub cut: Option<usize>,
    /// Whether the body is sent as one chunk, without its length in the head.
    pub is_chunked: bool,
}

pub type Fault = fn(&mut Answer);

pub struct Server {
    pub address: String,
    /// Each request, and the length of its answer.
    pub log: Arc<Mutex<Vec<(String, usize)>>>,
}

impl Server {
    pub fn start(archive: &'static [u8], spoil: impl Fn(&mut Answer) + Send + Sync + 'static) -> Server {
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

    pub fn url(&self) -> String {
        format!("'http://user:SECRET@{}/a.phz?signature=SECRET'", self.address)
    }

    /// The requests and bytes since the last call.
    pub fn traffic(&self) -> (usize, usize) {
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
            let (headers, body) = Default::default();
            let mut answer =
                Answer { nth: usize::MAX, request, status: 200, headers, body, cut: None, is_chunked: false };
            spoil(&mut answer);
            connection.write_all(format!("HTTP/1.1 {} X\r\n\r\n", answer.status).as_bytes()).ok()?;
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
        let mut answer = Answer {
            nth,
            request,
            status: 206,
            headers,
            body: archive[first..=last].to_vec(),
            cut: None,
            is_chunked: false,
        };
        spoil(&mut answer);
        let mut framing = format!("Content-Length: {}", answer.body.len());
        if answer.is_chunked {
            framing = "Transfer-Encoding: chunked".into();
            answer.body =
                [format!("{:x}\r\n", answer.body.len()).as_bytes(), &answer.body, b"\r\n0\r\n\r\n"].concat();
        }
        answer.headers.push(framing);
        let head = format!("HTTP/1.1 {} X\r\n{}\r\n\r\n", answer.status, answer.headers.join("\r\n"));
        connection
            .write_all(&[head.as_bytes(), &answer.body[..answer.cut.unwrap_or(answer.body.len())]].concat())
            .ok()?;
        answer.cut.is_none().then_some(())?;
    }
}
