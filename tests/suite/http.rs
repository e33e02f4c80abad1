//! Archives over HTTP: faults from a server in this process, and the real thing from nginx.

use std::sync::{Arc, LazyLock, Mutex};

use crate::support::server::{Fault, Server};
use crate::support::*;

fn small_archive() -> &'static [u8] {
    static BYTES: LazyLock<Vec<u8>> =
        LazyLock::new(|| archive_of(phz::Method::Store, [("f", &noise(3 << 20, 0)[..])]));
    &BYTES
}

#[test]
#[cfg(feature = "encryption")]
fn encryption_costs_at_most_one_more_request() {
    let Some(scratch) = crate::encryption::with_key(Scratch::new()) else { return };
    scratch.write("a.phz", big_archive());
    let encrypted = scratch.sh("age -R <(yes $(cat key.pub) | head -100) a.phz").ok().out.leak();
    let (plain, encrypted) = (Server::start(big_archive(), |_| {}), Server::start(encrypted, |_| {}));
    for command in
        ["list URL", "cat URL long", &format!("cat URL '{}'", small_name(777)), "extract -f URL d42"]
    {
        let run = |server: &Server| {
            let out = scratch
                .sh(&format!("PHZ_IDENTITY=key phz {}", command.replace("URL", &server.url())))
                .ok()
                .out;
            (out, server.traffic().0)
        };
        let ((expected, allowed), (out, requests)) = (run(&plain), run(&encrypted));
        assert!(out == expected && requests <= allowed + 1, "{command}: {requests} requests, not {allowed}");
    }
    assert!(!scratch.sh(&format!("phz list {}", encrypted.url())).exits(1).err.contains("SECRET"));
}

#[test]
fn requests_are_few_and_small() {
    let (scratch, server) = (Scratch::for_many_files(), Server::start(big_archive(), |_| {}));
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
    let (requests, bytes) = server.traffic();
    assert!(bytes < big_archive().len() * 11 / 10);
    scratch.sh(&format!("phz unpack --skip-existing {url} all")).ok();
    assert!(matches!(server.traffic(), (..=10, bytes) if bytes < index + 100_000));
    scratch.sh(&format!("phz unpack --skip-existing {url} fresh")).ok().says("100,101 entries");
    assert!(server.traffic().0 <= requests);
    scratch.sh(&format!("phz cat {url} lonk")).exits(1).says("did you mean long?");
    assert!(matches!(server.traffic(), (..=5, ..=100_000)));
}

#[test]
fn passing_faults_are_retried() {
    let scratch = Scratch::new();
    let faults: [Fault; 15] = [
        // An interim answer, which arrives together with the real one.
        |answer| {
            answer.status = 103;
            answer.headers.insert(0, "\r\nHTTP/1.1 206 X".into());
        },
        |answer| (answer.is_chunked, answer.cut) = (true, (answer.nth == 2).then_some(2)),
        |answer| answer.headers.push("Content-Encoding: ".into()),
        |answer| answer.headers.push("Content-Encoding: identity, Identity".into()),
        // None of these says that the archive is another.
        |answer| answer.headers.truncate(1 + answer.nth % 2),
        |answer| answer.headers[1] = format!("ETag: {}\"one\"", if answer.nth > 1 { "W/" } else { "" }),
        |answer| answer.headers.push(format!("Last-Modified: {}", answer.nth)),
        |answer| answer.status = if answer.request.contains("if-match") { 412 } else { 206 },
        |answer| {
            if answer.nth > 0 {
                answer.headers[0] = format!("{}/*", answer.headers[0].split_once('/').unwrap().0);
            }
        },
        |answer| {
            answer.body = small_archive().to_vec();
            answer.headers[0] =
                format!("Content-Range: bytes 0-{}/{}", answer.body.len() - 1, answer.body.len());
        },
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
    let faults: [(Fault, &str); 14] = [
        (|answer| answer.headers.push(format!("Long: {}", "x".repeat(1 << 20))), "the server"),
        (|answer| answer.status = if answer.nth > 0 { 416 } else { 206 }, "refused a range"),
        (
            |answer| (answer.status, answer.is_chunked, answer.body) = (200, true, small_archive().to_vec()),
            "byte ranges",
        ),
        (|answer| answer.headers[0] += if answer.nth > 2 { "0" } else { "" }, "was replaced on the server"),
        (|answer| answer.status = 500, "tried 5 times"),
        (|answer| answer.status = 404, "404"),
        (|answer| answer.status = 403, "may have expired"),
        (|answer| (answer.status, answer.body) = (200, small_archive().to_vec()), "curl -fsSL URL | phz"),
        (|answer| answer.headers[0] = "Content-Range: bytes 1-9/99999999".into(), "a range other than"),
        (|answer| answer.headers.push("Content-Encoding: gzip".into()), "content coding"),
        (|answer| answer.headers[1] = format!("ETag: W/\"{}\"", answer.nth > 2), "replaced on the server"),
        (|answer| answer.headers[1] = format!("Last-Modified: {}", answer.nth > 2), "replaced on the server"),
        (
            |answer| match answer.request.contains("if-match: \"one\"") {
                true => answer.status = 412,
                false => answer.headers.truncate(if answer.nth > 0 { 1 } else { 2 }),
            },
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
        assert!(server.traffic().0 <= 12, "{words}");
    }
}

#[test]
fn the_label_aws_chunked_is_passed_over_unless_it_is_true() {
    let scratch = Scratch::new();
    let labelled = |bytes, label: &'static str| {
        Server::start(bytes, move |answer| answer.headers.push(format!("Content-Encoding: {label}")))
    };
    for label in ["aws-chunked", "identity, AWS-Chunked", "aws-chunked\r\nContent-Encoding: none"] {
        let ran = scratch.sh(&format!("phz cat {} f", labelled(small_archive(), label).url()));
        assert!(ran.ok().has_no_warning().out == noise(3 << 20, 0));
    }
    let in_chunks = |bytes: &[u8], signature: &str| {
        [format!("{:x}{signature}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n0\r\n\r\n"].concat()
    };
    let encoding_from = |first| {
        Server::start(small_archive(), move |answer| {
            answer.headers.push("Content-Encoding: aws-chunked".into());
            if answer.nth >= first {
                answer.body = in_chunks(&answer.body, "");
            }
        })
    };
    for (server, words) in [
        (labelled(small_archive(), "aws-chunked,gzip"), "applied a content coding"),
        (labelled(in_chunks(small_archive(), "").leak(), "aws-chunked"), "upload it again"),
        (
            labelled(in_chunks(small_archive(), ";chunk-signature=00").leak(), "aws-chunked"),
            "upload it again",
        ),
        (encoding_from(0), "aws-chunked"),
        (encoding_from(1), "more than the range"),
    ] {
        assert!(scratch.sh(&format!("phz cat {} f", server.url())).exits(1).says(words).out.is_empty());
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
fn headers_go_to_their_own_server_and_into_no_message() {
    let (scratch, store) = (Scratch::new(), Server::start(small_archive(), |_| {}));
    let location = format!("Location: http://{}/signed", store.address);
    let front = Server::start(small_archive(), move |answer| {
        if !answer.request.contains("authorization: bearer secret") || answer.request.contains("basic") {
            answer.status = 401;
        } else if answer.request.starts_with("get /a.phz") {
            (answer.status, answer.headers) = (302, vec!["Location: /near".into()]);
        } else {
            (answer.status, answer.headers) = (302, vec![location.clone()]);
        }
    });
    let url = front.url();
    scratch.write("headers", "\u{feff}X-Key:SECRET\r\n\r\nAuthorization: Bearer SECRET\r\n");
    for command in ["list", "verify", "inspect", "unpack"] {
        scratch.sh(&format!("phz {command} {url} --header 'Authorization: Bearer SECRET'")).ok();
    }
    assert!(scratch.sh(&format!("phz cat --header @headers {url} f")).ok().out == noise(3 << 20, 0));
    assert!(front.log.lock().unwrap().last().unwrap().0.contains("x-key: secret"));
    assert!(store.log.lock().unwrap().iter().all(|(request, _)| !request.contains("secret")));
    for (header, status, words) in [
        ("'X-Key: SECRET'", 1, "401"),
        ("SECRET", 2, "header number 1 has no colon"),
        ("SECRET:", 2, "has no value"),
        ("'Bearer SECRET: x'", 2, "has no valid name"),
        ("$'X-Key: SECRET\\r\\nOther: x'", 2, "control character"),
        ("'Range: SECRET'", 2, "must set itself"),
        ("@absent", 1, "absent: "),
        ("@/dev/null", 1, "holds no header"),
    ] {
        let ran = scratch.sh(&format!("phz list -v {url} --header {header}")).exits(status).says(words);
        assert!(!ran.err.contains("SECRET"), "{}", ran.err);
    }
}

#[test]
fn a_program_sets_its_proxy_and_time_out_without_variables() {
    let open = |address: &str, options| phz::Input::url_with(&format!("http://{address}/a.phz"), &options);
    let (origin, proxy) = (Server::start(small_archive(), |_| {}), Server::start(small_archive(), |_| {}));
    open(&origin.address, phz::UrlOptions::new().proxy(format!("http://{}", proxy.address))).unwrap();
    assert_eq!((proxy.traffic().0, origin.traffic().0), (1, 0));

    // Without the time-out, the first answer would be waited for and would do.
    let slow = Server::start(small_archive(), |answer| {
        std::thread::sleep(std::time::Duration::from_secs(if answer.nth == 0 { 20 } else { 0 }));
    });
    open(&slow.address, phz::UrlOptions::new().no_proxy().timeout(std::time::Duration::from_secs(1)))
        .unwrap();
    assert!(slow.traffic().0 >= 2);
}

#[test]
fn a_reopened_archive_is_the_same_one_or_an_error() {
    let server = Server::start(small_archive(), |answer| {
        if answer.nth >= 4 {
            answer.headers[1] = "ETag: \"two\"".into();
        }
    });
    let url = format!("http://{}/a.phz", server.address);
    let archive = phz::Archive::new(phz::Input::url_with(&url, &phz::UrlOptions::new().no_proxy()).unwrap());
    let second = archive.unwrap().reopen().unwrap();
    assert_eq!(second.entry_count(), 1);
    assert_eq!(second.reopen().unwrap_err().kind(), phz::ErrorKind::Changed);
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
        ("http_proxy=PROXY no_proxy=localhost,127.0.0.0/8", false),
        ("http_proxy=PROXY no_proxy=127.0.1.0/24", true),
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

#[test]
fn a_server_without_ranges_will_do_for_an_archive_that_one_request_covers() {
    let (scratch, tiny) = (Scratch::new(), &*archive_of(phz::Method::Store, [("f", &b"tiny"[..])]).leak());
    for is_chunked in [false, true] {
        let server = Server::start(tiny, move |answer| {
            (answer.status, answer.headers, answer.is_chunked) = (200, Vec::new(), is_chunked)
        });
        assert_eq!(scratch.sh(&format!("phz cat {} f", server.url())).ok().text(), "tiny");
    }
}

#[test]
fn a_password_is_decoded_and_stays_with_its_origin() {
    let server = Server::start(small_archive(), |answer| {
        // "me:p@ss/", in lower case like the rest of the request.
        if !answer.request.contains("authorization: basic bwu6cebzcy8=") {
            answer.status = 401;
        } else if answer.request.starts_with("get /old/a.phz ") {
            (answer.status, answer.headers) = (301, vec!["Location: ../new/a b.phz".into()]);
        }
    });
    let ran = Scratch::new().sh(&format!("phz cat http://me:p%40ss%2F@{}/old/a.phz f", server.address)).ok();
    assert!(ran.out == noise(3 << 20, 0));
    assert!(
        server.log.lock().unwrap()[1..].iter().all(|(request, _)| request.starts_with("get /new/a%20b.phz "))
    );
}

#[test]
fn a_busy_proxy_is_tried_again_and_a_refusing_one_is_not() {
    let origin = Server::start(small_archive(), |_| {});
    for (refusal, status, tunnels) in [(503, 0, 2), (407, 1, 1)] {
        let count = Arc::new(Mutex::new(0));
        let seen = count.clone();
        let proxy = Server::start(small_archive(), move |answer| {
            if answer.request.starts_with("connect ") {
                *seen.lock().unwrap() += 1;
                answer.status = if *seen.lock().unwrap() == 1 { refusal } else { 200 };
            }
        });
        Scratch::new()
            .sh(&format!("http_proxy=http://{} phz list {}", proxy.address, origin.url()))
            .exits(status);
        assert_eq!(*count.lock().unwrap(), tunnels);
    }
}

#[test]
fn retry_after_is_honoured_as_a_date_by_the_servers_clock() {
    let times = Arc::new(Mutex::new(Vec::new()));
    let seen = times.clone();
    let server = Server::start(small_archive(), move |answer| {
        seen.lock().unwrap().push(std::time::Instant::now());
        if answer.nth == 0 {
            let fields =
                ["Date: Sun, 06 Nov 1994 08:49:37 GMT", "Retry-After: Sunday, 06-Nov-94 08:49:39 GMT"];
            (answer.status, answer.headers) = (503, fields.map(String::from).into());
        }
    });
    Scratch::new().sh(&format!("phz list {}", server.url())).ok();
    let times = times.lock().unwrap();
    assert!((times[1] - times[0]).as_secs() >= 2);
}

/// Without the signal's effect, each of these would go on to make more requests.
#[test]
fn a_signal_ends_a_back_off_or_a_stall_on_any_thread() {
    let faults: [Fault; 2] = [
        |answer| (answer.status, answer.headers) = (503, vec!["Retry-After: 20".into()]),
        |_| std::thread::sleep(std::time::Duration::from_secs(100)),
    ];
    for (fault, threads) in faults.into_iter().flat_map(|fault| [(fault, 1), (fault, 3)]) {
        let server = Server::start(small_archive(), move |answer| {
            if answer.nth >= 2 {
                fault(answer)
            }
        });
        let scratch = Scratch::new();
        let url = format!("http://{}/a.phz", server.address);
        let mut command = scratch.command("phz");
        command.env("PHZ_HTTP_TIMEOUT", "200").args(["unpack", &format!("-j{threads}"), &url]);
        let mut child = command.spawn().unwrap();
        wait_until(|| server.log.lock().unwrap().len() == 2 + threads);
        signal(&child, rustix::process::Signal::INT);
        wait_until(|| child.try_wait().unwrap().is_some());
        Ran::of(child.wait_with_output().unwrap()).exits(-2);
        assert_eq!((server.traffic().0, scratch.names("a")), (2 + threads, vec![]));
    }
}

#[test]
fn a_name_is_looked_up_once() {
    if !has_program("strace") {
        return;
    }
    let (scratch, server) = (Scratch::new(), Server::start(small_archive(), |_| {}));
    let url = format!("http://{}/a.phz", server.address.replace("127.0.0.1", "localhost"));
    let lookups =
        scratch.sh(&format!("strace -f -e trace=openat -o trace phz verify {url}; grep -c /etc/hosts trace"));
    assert!(server.traffic().0 > 5 && lookups.ok().text() == "1\n");
}

/// `.ci/run` starts nginx with `tools/nginx.sh`, and says in `PHZ_TEST_NGINX` where it put it.
#[test]
fn every_reading_command_works_against_nginx() {
    let Ok(home) = std::env::var("PHZ_TEST_NGINX") else {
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
    let trusting = |pem| {
        phz::Input::url_with(
            &format!("{tls}/a.phz"),
            &phz::UrlOptions::new().no_proxy().root_certificates(pem),
        )
    };
    trusting(std::fs::read(format!("{home}/ca.pem")).unwrap()).unwrap();
    assert_eq!(trusting(b"none".to_vec()).unwrap_err().kind(), phz::ErrorKind::InvalidInput);
    scratch.sh(&format!("phz list {plain}/whole/a.phz")).exits(1).says("does not serve byte ranges");
    scratch.sh(&format!("phz list {plain}/absent.phz")).exits(1).says("404");
    #[cfg(all(feature = "mount", target_os = "linux"))]
    if let Some(_mounted) = crate::mount::Mounted::start(&scratch, &format!("{plain}/a.phz")) {
        scratch.assert_same("t", "mnt");
    }
}
