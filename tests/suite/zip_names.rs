//! The encodings of names in zip files.

use crate::support::*;
use crate::zip::{has_zips, python};

/// Makes `a.zip` with `add(name, encoding)`, which leaves the name unmarked.
fn with_names(scratch: &Scratch, code: &str) {
    let add = r"
class Raw(ZipInfo):
    def _encodeFilenameFlags(self): return self.filename.encode('latin1'), self.mark
def add(name, encoding, system=0, mark=0, unicode=None):
    member = Raw(name.encode(encoding).decode('latin1'))
    member.create_system, member.mark = system, mark
    if unicode:
        field = struct.pack('<BI', 1, zlib.crc32(name.encode(encoding))) + unicode.encode()
        member.extra = struct.pack('<HH', 0x7075, len(field)) + field
    z.writestr(member, 'x')
";
    python(scratch, &format!("{add}{code}"));
}

fn files(scratch: &Scratch) -> String {
    scratch.words("rm -rf a; phz unpack a.phz; cd a; find . -type f -printf '%P\\n' | sort")
}

#[test]
fn an_encoding_is_known_by_the_names_that_people_type() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    // In the first three, the second byte of a character is that of a backslash.
    for (name, codec, labels) in [
        ("表示\\ソフト", "cp932", "cp932 932 sjis SJIS shift-jis Shift_JIS shiftjis ms932 windows-31j"),
        ("乗\\中文", "gbk", "gbk cp936 GB2312 gb18030"),
        ("許功蓋\\中文", "big5", "big5 cp950 Big-5"),
        ("한글\\똠", "cp949", "cp949 euc-kr euc_kr uhc"),
        ("日本\\語", "euc_jp", "euc-jp eucjp"),
        ("папка\\файл", "cp866", "cp866 866 IBM866"),
        ("папка\\файл", "cp1251", "cp1251 windows-1251"),
        ("папка\\файл", "koi8_r", "koi8-r koi8_r"),
        ("Øre\\São", "cp850", "cp850 ibm-850"),
        ("Łódź\\ř", "cp852", "cp852"),
        ("π\\é", "cp437", "437 cp437"),
        ("Øre\\é", "latin1", "latin1 latin-1 ISO-8859-1 iso8859_1 cp1252"),
        ("日本\\é", "utf8", "utf-8 UTF8 65001"),
    ] {
        with_names(&scratch, &format!("add(r'{name}', '{codec}')"));
        for label in labels.split(' ') {
            let ran = scratch.sh(&format!("phz convert -f --encoding {label} a.zip a.phz")).ok();
            assert_eq!(ran.says("backslashes").err.matches("warning").count(), 1, "{label}");
            assert_eq!(files(&scratch), name.replace('\\', "/"), "{label}");
        }
    }
}

#[test]
fn an_encoding_applies_only_where_the_zip_file_gives_none() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    with_names(
        &scratch,
        "add('1é', 'utf8', mark=0x800); add('2?', 'ascii', unicode='2é'); add('3表', 'cp932', system=3)
add('4表', 'cp932', mark=0x800); add('5ﾃｩ', 'cp932')",
    );
    scratch.sh("cat a.zip | phz convert --encoding cp932 - a.phz").ok().has_no_warning();
    assert_eq!(files(&scratch), "1é 2é 3表 4表 5ﾃｩ");
    scratch.sh("phz convert a.zip b.phz").ok().says("is marked as UTF-8 but is not");

    with_names(&scratch, "add('café', 'latin1')");
    scratch.sh("phz convert --encoding cp932 a.zip a.phz").ok().says("not valid in the encoding");
    assert_eq!(scratch.words(r"phz cat a.phz $'caf\xe9'"), "x");
}

#[test]
fn code_page_437_is_doubted_where_it_makes_nonsense() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    for (name, codec, depth, is_doubtful) in [
        ("café", "cp437", 0, false),
        ("menü\\größe.txt", "cp437", 1, false),
        ("però\\a", "cp437", 1, false),
        ("表.txt", "cp932", 0, true),
        ("ソフト\\予定表", "cp932", 1, true),
        ("メモ.txt", "cp932", 0, true),
        ("a/許功蓋", "big5", 1, true),
        ("中文", "gbk", 0, true),
        ("한글", "cp949", 0, true),
        ("папка\\файл", "cp866", 1, true),
    ] {
        with_names(&scratch, &format!("add(r'{name}', '{codec}')"));
        let ran = scratch.sh("phz convert a.zip a.phz").ok().says("read as code page 437");
        assert_eq!(ran.err.contains("--encoding"), is_doubtful, "{name}");
        assert_eq!(files(&scratch).matches('/').count(), depth, "{name}");
    }
}

#[test]
fn an_encoding_that_cannot_be_used_is_refused() {
    let scratch = Scratch::new();
    scratch.files("t/a");
    scratch.sh("phz pack t a.phz; phz convert a.phz a.zip; phz convert a.phz a.tar").ok();
    for label in ["klingon", "utf-16", "cp1", "''"] {
        scratch.sh(&format!("phz convert --encoding {label} a.zip b.phz")).exits(2).says("such as cp932");
    }
    for arguments in ["a.phz b.zip", "a.tar b.phz"] {
        scratch.sh(&format!("phz convert --encoding cp932 {arguments}")).exits(2).says("is not a zip file");
    }
    assert_eq!(scratch.names("."), ["a.phz", "a.tar", "a.zip", "t"]);
}
