//! The encodings that the names in a zip file may have, by the names that people know them by.

use std::borrow::Cow;

use yore::{CodePage, code_pages};

use crate::util::{Error, ErrorKind, Result, escape};

#[derive(Clone, Copy)]
pub enum Encoding {
    Dos(&'static dyn CodePage),
    /// An encoding of the WHATWG Encoding Standard, which includes those of Windows.
    Web(&'static encoding_rs::Encoding),
}

impl Encoding {
    /// Looks up an encoding by name, ignoring case and the difference between `-` and `_`.
    pub fn named(name: &str) -> Result<Encoding> {
        let label = name.trim().to_ascii_lowercase();
        let bare = label.replace(['-', '_', ' '], "");
        let number = ["cp", "ibm", "windows", "win", "ms", "oem", "dos", ""]
            .into_iter()
            .find_map(|prefix| bare.strip_prefix(prefix)?.parse().ok());
        let found = match (number, bare.as_str()) {
            (Some(number), _) => Encoding::numbered(number),
            (None, "shiftjis") => Encoding::numbered(932),
            (None, "uhc" | "euckr") => Encoding::numbered(949),
            (None, "eucjp") => Encoding::labelled("euc-jp"),
            (None, "macroman") => Encoding::labelled("macintosh"),
            (None, _) => [&label, &label.replace('_', "-"), &bare]
                .into_iter()
                .find_map(|label| Encoding::labelled(label)),
        };
        found.ok_or_else(|| {
            let what =
                format_args!("`{}` is not an encoding that phz knows for names", escape(name.as_bytes()));
            Error::new(ErrorKind::InvalidInput, what).with_hint(
                "use one such as cp932 (Japanese), gbk or big5 (Chinese), cp949 (Korean), cp866 (Russian), \
                 cp850, latin1 or utf-8",
            )
        })
    }

    fn numbered(code_page: u16) -> Option<Encoding> {
        Some(match code_page {
            437 => Encoding::Dos(&code_pages::CP437),
            737 => Encoding::Dos(&code_pages::CP737),
            850 => Encoding::Dos(&code_pages::CP850),
            852 => Encoding::Dos(&code_pages::CP852),
            855 => Encoding::Dos(&code_pages::CP855),
            857 => Encoding::Dos(&code_pages::CP857),
            860 => Encoding::Dos(&code_pages::CP860),
            861 => Encoding::Dos(&code_pages::CP861),
            862 => Encoding::Dos(&code_pages::CP862),
            863 => Encoding::Dos(&code_pages::CP863),
            864 => Encoding::Dos(&code_pages::CP864),
            865 => Encoding::Dos(&code_pages::CP865),
            866 => Encoding::Dos(&code_pages::CP866),
            869 => Encoding::Dos(&code_pages::CP869),
            932 => Encoding::Web(encoding_rs::SHIFT_JIS),
            936 => Encoding::Web(encoding_rs::GBK),
            949 => Encoding::Web(encoding_rs::EUC_KR),
            950 => Encoding::Web(encoding_rs::BIG5),
            54936 => Encoding::Web(encoding_rs::GB18030),
            65001 => Encoding::Web(encoding_rs::UTF_8),
            _ => return Encoding::labelled(&format!("windows-{code_page}")),
        })
    }

    /// Looks up a WHATWG label. Only output encodings count, which rules out UTF-16: no zip file has its
    /// names in that.
    fn labelled(label: &str) -> Option<Encoding> {
        let encoding = encoding_rs::Encoding::for_label(label.as_bytes())?;
        (encoding.output_encoding() == encoding).then_some(Encoding::Web(encoding))
    }

    /// Decodes `bytes`, or returns `None` if any are invalid.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Encoding::Dos(page) => page.decode(bytes).ok(),
            Encoding::Web(encoding) => encoding.decode_without_bom_handling_and_without_replacement(bytes),
        }
    }
}

pub fn check_encoding(name: &str) -> Result<()> {
    Encoding::named(name).map(drop)
}
