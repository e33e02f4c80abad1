//! `--encoding`, for the commands that read a zip file.

use clap::Args;
use phz::ConvertOptions;

#[derive(Args, Debug)]
pub struct Encoding {
    /// How a zip file's names are encoded where it does not say, such as cp932, gbk or cp866
    #[arg(long = "encoding", id = "encoding", value_name = "NAME")]
    pub name: Option<String>,
}

impl Encoding {
    pub fn apply(&self, options: ConvertOptions) -> ConvertOptions {
        match &self.name {
            Some(name) => options.encoding(name),
            None => options,
        }
    }
}
