//! `phz du`

use serde_json::Value;

use crate::support::*;

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/small/text", text(30_000, 0));
    scratch.write("t/big/deep/noise", noise(3 << 20, 1));
    scratch.write("t/big/a name that is much too long, 日本語のファイル名\n", text(200_000, 2));
    (0..25).for_each(|nth| scratch.write(format!("t/many/{nth:02}"), noise(1000 + nth, nth as u64)));
    scratch.sh("truncate -s 1G t/hole; ln t/small/text t/twin; phz pack t a.phz").ok();
    scratch
}

#[test]
fn the_chart_has_the_largest_first() {
    let scratch = with_tree();
    insta::assert_snapshot!(
        scratch
            .sh("COLUMNS=40 phz du --depth 2 a.phz; LC_ALL=C phz du a big/; phz du a.phz hole")
            .ok()
            .text()
    );
    scratch.sh("phz du a.phz bigg").exits(1).says("did you mean big?");
}

#[test]
fn the_sizes_add_up_with_every_method_and_come_from_the_index_alone() {
    let scratch = with_tree();
    for method in METHODS {
        scratch.sh(&format!("phz pack -f --method {method} t a.phz")).ok();
        let archive = phz::Archive::open(scratch.path("a.phz")).unwrap();
        let mut segments = std::collections::BTreeMap::new();
        for file in
            archive.entries().map(Result::unwrap).filter(|entry| *entry.kind() == phz::EntryKind::File)
        {
            let layout = archive.layout(file.path()).unwrap().map(Result::unwrap);
            segments.extend(layout.map(|segment| (segment.archive_offset(), segment.stored_size())));
        }
        let mut bytes = scratch.read("a.phz");
        bytes[24..(archive.archive_bytes() - archive.index_bytes()) as usize].fill(0);
        scratch.write("index.phz", bytes);
        let rows = |arguments: &str| -> Vec<Value> {
            let ran = scratch.sh(&format!("phz du --json index.phz {arguments}")).ok();
            ran.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
        };
        let all = rows("--depth 9");
        let totals = [
            ("size", archive.file_bytes()),
            ("entries", archive.entry_count()),
            ("stored_size", segments.values().sum()),
        ];
        for (field, total) in totals {
            let in_top = all.iter().filter(|row| row["depth"] == 1).map(|row| row[field].as_u64().unwrap());
            assert_eq!((all[0][field].as_u64(), in_top.sum()), (Some(total), total), "{method}: {field}");
        }
        assert_eq!(all.len() as u64, archive.entry_count() + 1);
        let many = all.iter().find(|row| row["path"] == "many").unwrap();
        assert_eq!(
            rows("--depth 0 many").iter().map(|row| &row["stored_size"]).collect::<Vec<_>>(),
            [&many["stored_size"]]
        );
    }
}
