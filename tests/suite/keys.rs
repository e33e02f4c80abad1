//! Keys and passphrases: their kinds, their files, and that no message gives one away.

use age::secrecy::ExposeSecret;

use crate::encryption::with_key;
use crate::support::*;

fn with_tree() -> Option<Scratch> {
    let scratch = with_key(Scratch::new())?;
    scratch.files("t/f");
    scratch.sh("phz pack t a.phz").ok();
    Some(scratch)
}

#[test]
fn each_recipient_can_read_it_whichever_tool_wrote_it() {
    let Some(scratch) = with_tree().filter(|_| has_program("ssh-keygen")) else { return };
    scratch
        .sh(r#"ssh-keygen -qt ed25519 -N '' -C 'a comment' -f ed; ssh-keygen -qt rsa -b 2048 -N '' -f rsa
               cp rsa pem; ssh-keygen -qp -m PEM -N '' -f pem
               printf '\xef\xbb\xbf# the team\r\n\r\n  %s \r\n%s' "$(cat key.pub)" "$(cut -d' ' -f1,2 rsa.pub)" > team
               phz pack --recipient "$(cat ed.pub)" --recipients-file - t ours.age < team
               age -R key.pub -R ed.pub -R rsa.pub a.phz > theirs.age
               for key in key ed rsa pem; do
                   age -d -i $key ours.age | cmp - a.phz
                   phz diff --identity $key theirs.age t; phz diff --identity <(cat $key) ours.age theirs.age
               done
               sed 's/$/\r/' key | phz verify --identity - ours.age
               age-keygen -o other; phz verify --identity other --identity ed ours.age"#)
        .ok();
}

/// The same text as editors, Windows, mail and files of settings leave it.
fn resaved(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let crlf = text.replace('\n', "\r\n");
    let mut files = vec![
        utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        [b"# J\xf6rg\n", text.as_bytes()].concat(),
    ];
    let mut texts = vec![
        format!("\u{feff}{crlf}"),
        text.replace('\n', "\r"),
        text.replace('\n', "\r\r\n"),
        text.replace('\n', " \n\n\t"),
        text.trim_end().into(),
    ];
    if text.starts_with("-----") {
        texts.push(text.replace('\n', ""));
        texts.push(text.replace('\n', " "));
        texts.push(format!("\"{}\"", text.replace('\n', "\\n")));
    }
    files.extend(texts.into_iter().map(String::into_bytes));
    files
}

#[test]
fn a_key_is_read_in_each_form_however_it_was_saved() {
    let Some(scratch) = with_tree().filter(|_| has_program("ssh-keygen") && has_program("openssl")) else {
        return;
    };
    scratch
        .sh("ssh-keygen -qt ed25519 -N '' -f ed; ssh-keygen -e -f ed.pub > ed.rfc
             openssl genpkey -algorithm ed25519 -out ed8; openssl pkey -pubout -in ed8 -out ed8.pub
             openssl genpkey -algorithm rsa -out rsa8; openssl pkey -pubout -in rsa8 -out rsa8.pub
             openssl rsa -traditional -in rsa8 -out rsa1; openssl rsa -RSAPublicKey_out -in rsa8 -out rsa1.pub
             ssh-keygen -y -f rsa8 > rsa.pub; age -e -i key -i ed -i ed8 -i rsa8 a.phz > theirs.age
             openssl req -x509 -key rsa8 -subj /CN=me -text | cat - rsa8 > bundle
             phz diff --identity bundle theirs.age t
             openssl pkey -in ed8 -aes128 -passout pass:sesame -out locked")
        .ok();
    for (secret, public) in [
        ("key", "key.pub"),
        ("ed", "ed.rfc"),
        ("ed8", "ed8.pub"),
        ("rsa8", "rsa8.pub"),
        ("rsa1", "rsa1.pub"),
        ("rsa8", "rsa.pub"),
    ] {
        let variants = |name| resaved(&String::from_utf8(scratch.read(name)).unwrap());
        for (secret_text, public_text) in
            variants(secret).into_iter().zip(variants(public).into_iter().cycle())
        {
            scratch.write("secret", secret_text);
            scratch.write("public", public_text);
            scratch
                .sh(&format!(
                    "phz pack --recipients-file public t - | age -d -i {secret} | cmp - a.phz
                     phz diff --identity secret theirs.age t"
                ))
                .ok()
                .has_no_warning();
        }
    }
    scratch.sh("phz list --identity locked theirs.age").exits(2).says("openssl pkey -in");
    scratch.sh("phz list --identity \"$(tr -d '\\n' < ed8)\" theirs.age").exits(2).says("never an argument");
}

#[test]
fn an_unusable_recipient_is_a_warning_and_a_malformed_one_an_error() {
    let Some(scratch) = with_tree().filter(|_| has_program("ssh-keygen")) else { return };
    scratch
        .sh(r#"ssh-keygen -qt ed25519 -N '' -f ed; ssh-keygen -qt ed25519 -N '' -f ca; ssh-keygen -qt ecdsa -N '' -f ec
               ssh-keygen -qt rsa -b 1024 -N '' -f small; ssh-keygen -qt rsa -b 2048 -N '' -f rsa
               { cat ec.pub; echo "no-pty,command=\"echo \\\"a, b\\\" $(cat ca.pub)\" $(cat ed.pub)"
                 cat small.pub; echo "cert-authority $(cat ca.pub)"; echo "$(cat key.pub) # me"; } > team"#)
        .ok();
    let ran = scratch.sh("phz pack -q --recipients-file team t a.age").ok().says("warning: team: ");
    assert_eq!(ran.says("(line 1)").says("(line 3)").says("(line 4)").err.matches("warning").count(), 3);
    scratch.sh("for key in ed key; do age -d -i $key a.age | cmp - a.phz; done").ok();
    scratch.sh("age -d -i ca a.age").exits(1);
    assert_eq!(phz::Recipients::new().file(scratch.path("team")).unwrap().warnings().len(), 3);
    scratch.sh("phz list --identity <(cat ec ed) a.age").ok();
    scratch.sh("phz list --identity <(cat ec ca) a.age").exits(1).says("cannot use (line 1)");

    let pack = |list: &str| scratch.sh(&format!("phz pack --recipients-file <({list}) t -"));
    pack("tr -d '\\n' < ed.pub; cat ca.pub").ok().says("a key in the comment of another");
    for (list, words) in [
        ("cat ec.pub small.pub", "nor can any other key"),
        ("cat key.pub; cut -c 1-100 rsa.pub", "not a whole SSH key (line 2)"),
        ("cat key.pub; cut -c 1-40 key.pub", "mistyped"),
        ("cat key.pub; echo \"// $(cat ed.pub)\"", "not a public key (line 2)"),
        ("echo $(cat key.pub key.pub)", "something else after its key"),
        // Its exponent is one zero byte.
        ("echo ssh-rsa AAAAB3NzaC1yc2EAAAABAAAAAAEB", "not a whole SSH key"),
    ] {
        assert!(pack(list).exits(2).says(words).out.is_empty());
    }
}

#[test]
fn a_typed_passphrase_is_what_it_is_to_age() {
    let Some(scratch) = with_tree() else { return };
    // A word and an umlaut are typed and rubbed out again.
    let (edited, plain) = ("oops\x15 a\tbö\x7fx\x08 \n", " a\tb \n");
    scratch.answering("phz pack --passphrase t ours.age", &[edited, plain]).ok();
    scratch.answering("age -d ours.age | cmp - a.phz", &[plain]).ok();
    scratch.write(
        "words",
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    scratch.sh("phz list --passphrase-file words ours.age").ok().has_no_warning();

    // This is what phz 1.1 made of a passphrase with a tab and an arrow key in it.
    scratch.sh("phz pack --passphrase-file <(echo abc) t old.age").ok();
    assert!(scratch.answering("phz list old.age", &["a\tb\x1b[Dc\n"]).ok().text().contains("less any tabs"));
}

#[test]
fn ctrl_c_at_the_prompt_stops_it_and_restores_the_terminal_even_if_the_signal_is_ignored() {
    let Some(scratch) = with_tree() else { return };
    let command =
        "trap '' INT; stty -g > before; phz pack --passphrase t a.age; echo $? > status; stty -g > after";
    scratch.answering(command, &["half\x03"]).ok();
    assert_eq!((scratch.words("cat status"), scratch.read("after")), ("130".into(), scratch.read("before")));
}

#[test]
fn post_quantum_keys_work_but_not_beside_others() {
    let Some(scratch) = with_tree() else { return };
    let key = age::pq::Identity::generate();
    scratch.write("pq", key.to_string().expose_secret());
    scratch.write("pq.pub", key.to_public().to_string());
    scratch.sh("phz pack --recipients-file pq.pub t a.age; phz diff --identity pq a.age t").ok();
    scratch
        .sh("phz pack --recipients-file pq.pub --recipients-file key.pub t b.age")
        .exits(2)
        .says("post-quantum");
    assert!(!scratch.path("b.age").exists());
}

#[test]
fn a_passphrase_is_asked_for_twice_and_never_shown() {
    let Some(scratch) = with_tree() else { return };
    let typed = |command: &str, answers: &[&str]| {
        let ran = scratch.answering(command, answers);
        assert!(!ran.text().contains("hörse"), "{}", ran.text());
        ran
    };
    let (right, wrong) = ("correct hörse\n", "other hörse\n");
    assert!(typed("phz pack --passphrase t ours.age", &[right, wrong]).exits(1).text().contains("differ"));
    typed("phz pack --passphrase t ours.age", &["\n"]).exits(2);
    typed("phz pack --passphrase t ours.age", &["\x03"]).exits(130);
    assert!(!scratch.path("ours.age").exists());
    typed("phz pack --passphrase t - > ours.age", &[right, right]).ok();
    typed("age -d ours.age | cmp - a.phz", &[right]).ok();
    typed("age -p a.phz > theirs.age", &[right, right]).ok();
    assert!(typed("phz cat - f < theirs.age", &[right]).ok().text().contains("t/f"));
    assert!(typed("phz list theirs.age", &[wrong]).exits(1).text().contains("does not open it"));

    typed("phz list theirs.age", &["\x03"]).exits(130);

    scratch.write("words", "correct hörse\r\n");
    scratch.sh("setsid -w phz list theirs.age").exits(1).says("--passphrase-file");
    scratch.sh("setsid -w phz pack --passphrase t b.age").exits(1).says("--passphrase-file");
    // One file serves the old archive and the new, unless there are recipients.
    scratch
        .sh("echo > t/g; phz update --passphrase-file <(cat words) t theirs.age
             phz convert --passphrase-file words --recipients-file key.pub theirs.age b.phz.age
             phz diff --identity key b.phz.age t")
        .ok();
    scratch.sh("phz pack --passphrase-file words --recipients-file key.pub t c.age").exits(2);
    scratch
        .sh("phz update --identity key --passphrase-file words --recipients-file key.pub t b.phz.age")
        .exits(2);
}

#[test]
fn a_locked_key_is_asked_about_only_if_no_other_fits() {
    let Some(scratch) = with_tree().filter(|_| has_program("ssh-keygen")) else { return };
    scratch
        .sh("ssh-keygen -qt ed25519 -a 1 -N sesame -f ed; phz pack --recipients-file ed.pub --recipients-file key.pub t a.age")
        .ok();
    scratch.answering("age -p -a key > locked", &["sesame\n", "sesame\n"]).ok();
    scratch.sh("printf '\\xef\\xbb\\xbf' | cat - locked | tr '\\n' '\\r' > resaved").ok();
    for key in ["ed", "locked", "resaved"] {
        scratch.answering(&format!("phz diff --identity {key} a.age a.age"), &["sesame\n"]).ok();
        scratch.sh(&format!("setsid -w phz list --identity {key} a.age")).exits(1).says("is locked");
        scratch.sh(&format!("setsid -w phz list --identity {key} --identity key a.age")).ok();
    }
    scratch.answering("phz list --identity ed a.age", &["barley\n"]).exits(1);
    let ran =
        scratch.answering("phz update --identity ed --recipients-file ed.pub t a.age", &["sesame\n"]).ok();
    assert!(!ran.text().contains("warning"), "{}", ran.text());
}

#[test]
fn a_key_in_the_wrong_place_is_explained_and_not_quoted() {
    let Some(scratch) = with_tree().filter(|_| has_program("ssh-keygen")) else { return };
    scratch
        .sh("phz pack --recipients-file key.pub t a.age; ssh-keygen -qt ed25519 -N '' -f ed
             ssh-keygen -qt ecdsa -N '' -f ec; ssh-keygen -qt rsa -b 1024 -N '' -f small
             echo hunter2 > words; printf 'hunter2\\nhunter3\\n' > lines; echo '# nobody' > none")
        .ok();
    let secrets = scratch.words("tail -1 key | cut -c 20-50; sed -n 4p ed | cut -c 1-30; echo hunter2");
    // Every secret key takes this point to zero.
    let zero = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";
    for (command, status, words) in [
        ("phz pack t b.age --recipient $(tail -1 key)", 2, "never an argument"),
        ("phz pack t b.age --recipient \"$(cat ed)\"", 2, "never an argument"),
        ("phz list a.age --identity \"$(cat key)\"", 2, "never an argument"),
        ("phz pack t b.age --passphrase=hunter2", 2, "never an argument"),
        ("phz pack t --passphrase hunter2", 2, "never an argument"),
        ("phz unpack --passphrase hunter2 a.age", 2, "never an argument"),
        ("phz diff --identity - -T - a.age t < key", 2, "standard input"),
        ("phz x --identity - -X - a.age < key", 2, "standard input"),
        ("phz x --identity - -T - a.age < key", 2, "standard input"),
        ("phz pack t b.age --passphrase-file hunter2", 1, "cannot read it: No such file"),
        ("phz pack -r $(cat key.pub) t b.age", 2, "use --recipient"),
        ("phz pack -R key.pub t b.age", 2, "use --recipients-file"),
        ("phz list -i key a.age", 2, "use --identity"),
        ("phz pack --recipient $(cut -d' ' -f1 ed.pub) t b.age", 2, "in quotes"),
        ("phz pack t b.age --passphrase-file lines", 2, "several lines"),
        ("phz pack t b.age --passphrase-file /dev/null", 2, "is empty"),
        ("PHZ_IDENTITY=$(tail -1 key) phz list a.age", 2, "in place of a file's name"),
        ("PHZ_IDENTITY=$(cat ed) phz list a.age", 2, "in place of a file's name"),
        ("phz pack t b.age --recipients-file key", 2, "key: a secret key was given as a recipient (line 3)"),
        ("phz pack t b.age --recipients-file ed", 2, "a secret key"),
        ("phz pack t b.age --recipients-file words", 2, "not a public key"),
        ("phz pack t b.age --recipients-file none", 2, "has no key"),
        ("phz pack t b.age --recipients-file ec.pub", 2, "cannot use"),
        ("phz pack t b.age --recipients-file small.pub", 2, "cannot use"),
        ("phz pack t b.age --recipient hunter2", 2, "not a public key"),
        ("phz pack t b.age --recipient ''", 2, "not a public key"),
        ("phz pack t b.age --recipient $(cut -c 1-50 key.pub)", 2, "mistyped"),
        (&format!("phz pack t b.age --recipient {zero}"), 2, "hides nothing"),
        ("phz pack -f t key.pub --recipients-file key.pub", 2, "both the input and the output"),
        ("phz list a.age --identity key.pub", 2, "has a public key"),
        ("phz list a.age --identity words", 2, "no secret key"),
        ("phz list a.age --identity ec", 2, "cannot use"),
        ("phz list a.age --identity <(head -4 ed)", 2, "no sound SSH private key"),
        ("phz list a.age --identity a.age", 2, "itself encrypted"),
        ("phz list a.age --identity /dev/zero", 2, "too long"),
        ("phz list - --identity - < key", 2, "standard input"),
    ] {
        let ran = scratch.sh(command).exits(status).says(words);
        assert!(secrets.split(' ').all(|secret| !ran.err.contains(secret)), "{}", ran.err);
        assert!(!scratch.path("b.age").exists());
    }
}
