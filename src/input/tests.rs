use clap::Parser;

use super::*;
use crate::packing::{Resource, decimal};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

/// The items for a capacity of 5000.000, as `name:size×quantity`, or the error.
fn remarked(bytes: impl AsRef<[u8]>, flags: &str, remarks: &mut Remarks) -> Result<String, String> {
    let options = Flags::parse_from(["packlog"].into_iter().chain(flags.split_whitespace())).options;
    let resources = [Resource::new("size", 5_000_000).with_decimals(3)];
    let sheet = read(bytes.as_ref(), &options, &Measure::of(&resources), remarks);
    let entries = sheet
        .and_then(|mut sheet| sheet.fit(&resources, &options, remarks))
        .map_err(|misread| misread.to_string())?;
    let show = |(Row { quantity, name, .. }, sizes): (&Row, &[u64])| {
        let name = name.as_ref().map_or(String::new(), |name| format!("{name}:"));
        let quantity = if *quantity == 1 { String::new() } else { format!("×{quantity}") };
        format!("{name}{}{quantity}", decimal::show_trimmed(sizes[0].into(), 3))
    };
    Ok(entries.iter().map(show).collect::<Vec<_>>().join(" "))
}

fn items(bytes: impl AsRef<[u8]>, flags: &str) -> Result<String, String> {
    remarked(bytes, flags, &mut Remarks::default())
}

/// Checks every case before it fails.
#[track_caller]
fn assert_none(faults: impl Iterator<Item = String>) {
    let faults: Vec<String> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_table_reads_the_same_however_it_is_saved() {
    let spellings = [
        "name,size,qty\nleg,1200.5,4\ntop,47.25,1\n",
        "\u{feff}Name,Size,Qty\r\nleg,1200.5,4\r\n\r\n,,\r\ntop,47.25,1",
        "PART\tLENGTH (MM)\tQUANTITY\rleg\t1200.5\t4\rtop\t47.25\t1\r",
        "Cut list, kitchen\n\nPart;Length (mm);Count\nleg;1.200,5;4\ntop;47,25;1\n",
        "Cut list;;\nPart;Length [mm];Count\nleg;1 200,50;4\ntop;47,25;1\n",
        "sep=;\nid;weight_kg;qty\nleg;1200,5;4\ntop;47,25;1\n",
        "qty,key,length\n4,\"leg\",\"1,200.5\"\n1, \"top\", 47 1/4\n",
        "file|bytes|count\nleg|1200½|4\ntop|47-1/4|1\n",
        "name,size,qty\nleg,1200.5 mm,4.0\nname,size,qty\ntop,47.25mm,1 pcs\n",
        "Part,Length,Unit,Stück,Total length\nleg,1200.5,mm,4,4802\ntop,47.25,mm,1,47.25\n",
        r#"{"names": ["leg", "top"], "sizes": [1200.5, 47.25], "counts": [4, 1]}"#,
        r#"[{"name": "leg", "size": 1200.5, "qty": 4}, {"name": "top", "size": "47.25"}]"#,
        r#"{"items": [{"id": "leg", "tokens": 1.2005e3, "count": 4}, {"id": "top", "tokens": 47.25}]}"#,
        "| Part | Length | Qty |\n|---|--:|---|\n| leg | 1200.5 | 4 |\n| top | 47.25 | 1 |\n",
        "NAME   SIZE     COUNT\nleg    1200.5   4\ntop    47.25    1\n",
        "name,size,qty\nleg,1200.5,4\ntop,47.25,1\nTotal,4849.25,5\n",
        "Part,Length (mm),Qty\nleg,120.05 cm,4\ntop,47.25,1\n",
        r#"{"leg": {"size": 1200.5, "qty": 4}, "top": {"size": 47.25, "qty": 1}}"#,
        r#"{"name": {"0": "leg", "1": "top"}, "size": {"0": 1200.5, "1": 47.25}, "qty": {"0": 4, "1": 1}}"#,
        "{\"key\": \"leg\", \"size\": 1200.5, \"quantity\": 4}\n\n{\"key\": \"top\", \"size\": 47.25}\n",
    ];
    let faults = spellings.into_iter().filter_map(|text| {
        let units = || text.trim_start_matches('\u{feff}').encode_utf16();
        let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = [0xfeff].into_iter().chain(units()).flat_map(u16::to_be_bytes).collect();
        let mut readings = [text.as_bytes(), &little, &big].into_iter().map(|bytes| items(bytes, ""));
        readings
            .find(|read| read.as_deref() != Ok("leg:1200.5×4 top:47.25"))
            .map(|read| format!("{text:?} gives {read:?}"))
    });
    assert_none(faults);
}

#[test]
fn lists_and_benchmark_formats() {
    let or_library = "2\n first\n 100 2 1\n30\n40\n second\n 100.0 1 1\n36.6\n";
    let cases = [
        ("", "", ""),
        ("size\n", "", ""),
        ("[]", "", ""),
        ("10\n\n# spare\n0.1\n", "", "10 0.1"),
        ("10 20, 30", "", "10 20 30"),
        ("100,200,300\n", "", "100 200 300"),
        (r#"{"train": [10, 20], "val": [30]}"#, "--column val", "30"),
        (r#"{"size": 5, "tags": ["a", "b"]}"#, "", "5"),
        ("1,5\n2,25\n", "", "1.5 2.25"),
        ("Length, mm\n600\n450\n", "", "600 450"),
        ("[10, 0.1]", "", "10 0.1"),
        ("2\n5000\n30\n40\n", "", "30 40"),
        ("2\n100\n30\n40\n", "--format bpplib", "30 40"),
        ("2\n100\n30\n40\n", "--format list", "2 100 30 40"),
        ("2\n100\n30 5\n40\t2\n", "", "30×5 40×2"),
        (or_library, "--instance second", "36.6"),
        ("a,b,n\n1,20,3\n", "--column b --quantity-column n --key-column a", "1:20×3"),
        ("x,20\ny,30\n", "--column 2", "20 30"),
        ("name,size\na,1.200\nb,800\n", "--decimal-mark comma --key-column none", "1200 800"),
        (r#"{"test_size": 3, "test_b": 4.5}"#, "", "test_size:3 test_b:4.5"),
        ("{\"input_ids\": [7, 8, 9]}\n{\"input_ids\": [1]}\n", "", "3 1"),
        ("{\"input_ids\": [[7, 8, 9]]}\n{\"input_ids\": [[1]]}\n", "", "3 1"),
        (r#"{"720": 4}"#, "--column key --quantity-column size", "720×4"),
        ("name,minutes\na,90\nb,30\n", "", "a:90 b:30"),
        ("0.30000000000000004\n1.26\n", "--round 0.1", "0.3 1.3"),
        ("11\n20\n", "--round-up 10", "20 20"),
        ("name,size,on\na,5,yes\nb,6,no\n", "--where on=yes", "a:5"),
        ("name,size,note\na,5,\"\nb,6,\"\nc,7,x\n", "", "a:5 b:6 c:7"),
        ("size\n0\n7\n5001\n", "--skip-zero --skip-oversized", "7"),
    ];
    assert_none(cases.into_iter().filter_map(|(text, flags, expected)| {
        Some(items(text, flags))
            .filter(|read| read.as_deref() != Ok(expected))
            .map(|read| format!("{text:?} gives {read:?}"))
    }));
}

#[test]
fn windows_code_pages_are_read() {
    let tables = [
        (encoding_rs::WINDOWS_1252, "Bezeichnung;Länge;Anzahl\nRückwand;600;2\n", "Rückwand:600×2"),
        (encoding_rs::WINDOWS_1251, "Деталь;Длина, мм;Кол-во\nСтолешница;600;2\n", "Столешница:600×2"),
    ];
    for (encoding, text, expected) in tables {
        assert_eq!(items(encoding.encode(text).0, "").as_deref(), Ok(expected));
    }
}

#[test]
fn each_fault_names_its_line_its_value_and_a_remedy() {
    let cases = [
        ("size\n10\nten\n", "line 3: \"ten\" is not a size; write one number"),
        ("size\n\n\n-4\n", "line 4: \"-4\" is not a size; a size must be above zero"),
        ("name,size\na,\n", "line 2: the size is empty"),
        ("10\n0\n", "line 2: the size 0 is zero; mend it, or use --skip-zero"),
        (
            "10\n5000.001\n",
            "line 2: the size 5000.001 is above the capacity, 5000; mend it, or use --skip-oversized",
        ),
        ("10\n0.0005\n", "--capacity 5000 --decimals 4"),
        ("test,duration\na,1:30\nb,0:45\n", "line 2: \"1:30\" is not a size"),
        ("size\n33 1/3\n", "line 2: \"33 1/3\" is not a size; use a decimal"),
        ("length,weight\n1,2\n", "\"length\", \"weight\"; choose one with --column"),
        ("a,b\n1,2\n", "choose one of \"a\", \"b\" with --column"),
        ("size,qty\n1,2.5\n", "line 2: the quantity \"2.5\" is not a whole number"),
        (
            "size,qty\n1,99999999999999999999\n",
            "line 2: the quantity 99999999999999999999 takes the file past",
        ),
        ("name;size\na;1.200\nb;800\n", "line 2: \"1.200\" is ambiguous; use --decimal-mark"),
        ("size\n1 m\n20 s\n", "line 3: "),
        ("size,unit\n120,cm\n800,mm\n", "has another unit than line 2; give the capacity a unit"),
        ("name,size\na,1,5\n", "line 2: \"5\" is past the header's 2 columns"),
        ("name,size\n\"a,1\nb,2\n", "line 2: a quote opens here"),
        (r#"{"sizes": [1, 2], "counts": [3]}"#, "\"counts\" has 1 values for 2 sizes"),
        ("2\n100\n30\n40\n", "use --format bpplib to skip that header"),
        ("3\n100\n30 5\n40 2\n", "line 1: it announces 3 rows, but 2 follow"),
        ("2\na\n9 1 1\n3\nb\n9 1 1\n4\n", "--instance: a, b"),
        ("[1,\n2,", "line 2: the JSON is malformed"),
        ("PK\u{3}\u{4}", "save its sheet as CSV"),
    ];
    assert_none(cases.into_iter().filter_map(|(text, expected)| {
        let read =
            Some(items(text, "")).filter(|read| !read.as_ref().is_err_and(|fault| fault.contains(expected)));
        read.map(|read| format!("{text:?} gives {read:?}"))
    }));
}

#[test]
fn what_could_be_meant_otherwise_gets_a_warning_with_its_flag() {
    let cases = [
        ("720,4\n500,2\n", "--decimal-mark"),
        ("2 720\n4 500\n", "--decimal-mark"),
        ("part;length;batch\nleg;720;4\ntop;900;1\n", "--quantity-column"),
        ("part,length,wood\na,7,oak\nb,5,ash\nc,6,oak\nd,9,ash\n", "--group-by"),
        ("name,size,active\na,7,true\nb,5,false\n", "--where"),
        ("Mark,Bar Size,Qty,Cut\nA1,12,12,2400\nA2,16,8,3100\n", "--column"),
        ("Part,Qty,Total Length\nleg,4,2880\nrail,2,2300\n", "--column"),
        ("{\"input_ids\": [1, 2, 3], \"weight\": 1}\n{\"input_ids\": [4], \"weight\": 0.5}\n", "--column"),
        ("qty,description,length\n4,TUBE 40x40x3,720\n2,ANGLE 30x3,500\n", "--group-by"),
        ("part,length,status\nleg,720,\nrail,1150,cancelled\n", "--where"),
        ("name,size,skipped\na,7,false\nb,5,true\n", "skipped=false"),
        ("part,length\nleg,720\n#rail,1150\n", "delete the row"),
        ("name,duration\na,12\nb,30\nAverage,21\n", "delete the row"),
        ("part,length\nleg (x4),720\n", "add a column"),
        ("part,length,length unit\nleg,72,cm\nrail,115,\n", "--ignore-column"),
        (r#"{"720": 4, "1150": 2}"#, "--quantity-column"),
        (r#"{"kerf": 3, "items": [50]}"#, "--kerf"),
    ];
    assert_none(cases.into_iter().filter_map(|(text, flag)| {
        let mut remarks = Remarks::default();
        let read = remarked(text, "", &mut remarks);
        let is_told = read.is_ok() && remarks.warnings.iter().any(|warning| warning.contains(flag));
        (!is_told).then(|| format!("{text:?} gives {read:?} and {remarks:?}"))
    }));
}

#[test]
fn a_json_row_that_is_longer_than_the_first_is_not_cut_short_in_silence() {
    let mut remarks = Remarks::default();
    let read = remarked(r#"[["a", 5], ["b", 6, 3]]"#, "", &mut remarks);
    assert!(read.as_deref() != Ok("a:5 b:6") || !remarks.warnings.is_empty(), "{read:?}");
    assert!(items("18446744073709551615\n5000\n7\n", "").is_err());
}
