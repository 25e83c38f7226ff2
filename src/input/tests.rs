use clap::Parser;

use super::*;
use crate::packing::{Resource, decimal};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
    #[arg(long, global = true)]
    unit_letters: Option<Letters>,
    #[arg(long, default_value = "5000")]
    capacity: Capacity,
    #[arg(long = "group-by")]
    groups: Vec<String>,
}

/// The items as `name:size×quantity`, with a slash between the sizes of several resources, or the error.
fn remarked(bytes: impl AsRef<[u8]>, flags: &str, remarks: &mut Remarks) -> Result<String, String> {
    let Flags { options, capacity, groups, .. } =
        Flags::parse_from(["packlog"].into_iter().chain(flags.split_whitespace()));
    let options = Options { group_by: groups, ..options };
    let measures = capacity.measures(options.unit_letters);
    let resource = |measure: &Measure| Resource {
        unit: measure.unit,
        ..Resource::new("size", measure.capacity.unwrap().units(3).unwrap()).with_decimals(3)
    };
    let resources: Vec<Resource> = measures.iter().map(resource).collect();
    let entries = read(bytes.as_ref(), &options, &measures, remarks)
        .and_then(|mut sheet| sheet.fit(&resources, &options, remarks))
        .map_err(|error| error.to_string())?;
    let show = |(Row { quantity, name, .. }, sizes): (&Row, &[u64])| {
        let name = name.as_ref().map_or(String::new(), |name| format!("{name}:"));
        let quantity = if *quantity == 1 { String::new() } else { format!("×{quantity}") };
        let sizes: Vec<String> = sizes.iter().map(|&size| decimal::show_trimmed(size.into(), 3)).collect();
        format!("{name}{}{quantity}", sizes.join("/"))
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
        "file|bytes|copies\nleg|1200½|4\ntop|47-1/4|1\n",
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
        let little: Vec<u8> = [0xfeff].into_iter().chain(units()).flat_map(u16::to_le_bytes).collect();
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
        ("1,5\n2,25\n", "--decimal-mark comma", "1.5 2.25"),
        ("{\"id\": \"a\", \"tokens\": [7, 8, 9]}\n", "", "a:3"),
        ("{\"input_ids\": [7, 8, 9], \"attention_mask\": [1, 1, 0]}\n", "", "2"),
        ("100\t./a/b\n300\t./a\n50\t./c\n350\t.\n", "", "./a:300 ./c:50"),
        ("name,seconds\nsetup,5\ntotal,2\n", "--all-rows", "setup:5 total:2"),
        ("name,size,desiredCount\napi,5,3\n", "", "api:5×3"),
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
fn an_encoding_without_a_mark_is_refused_until_it_is_named() {
    let tables = [
        (encoding_rs::WINDOWS_1252, "Bezeichnung;Länge;Anzahl\nRückwand;600;2\n", "Rückwand:600×2"),
        (encoding_rs::WINDOWS_1251, "Деталь;Длина, мм;Кол-во\nСтолешница;600;2\n", "Столешница:600×2"),
    ];
    for (encoding, text, expected) in tables {
        let (bytes, ..) = encoding.encode(text);
        let error = items(&bytes, "").unwrap_err();
        assert!(error.starts_with("line 1 is not UTF-8 text") && error.contains("--encoding"), "{error}");
        assert_eq!(items(&bytes, &format!("--encoding {}", encoding.name())).as_deref(), Ok(expected));
    }
    let utf_16: Vec<u8> = "name,size\r\nleg,5\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(items(&utf_16, "").unwrap_err().contains("utf-16le"));
    assert_eq!(items(&utf_16, "--encoding utf-16le").as_deref(), Ok("leg:5"));
}

#[test]
fn one_key_in_a_code_page_is_found_by_its_line_and_a_mark_outranks_the_flag() {
    let error = items(b"name,size\r\nleg,5\r\nR\xfcckwand,6\r\n", "").unwrap_err();
    assert!(error.starts_with("line 3 is not UTF-8 text"), "{error}");
    assert_eq!(
        items("\u{feff}name,size\nRückwand,6\n", "--encoding windows-1252").as_deref(),
        Ok("Rückwand:6")
    );
}

#[test]
fn each_fault_names_its_line_its_value_and_a_remedy() {
    let cases = [
        ("size\n10\nten\n", "line 3: \"ten\" is not a size; write one number"),
        ("size\n\n\n-4\n", "line 4: \"-4\" is not a size; a size must not be negative"),
        ("name,size\na,\n", "line 2: the size is empty"),
        ("10\n0\n", "line 2: the size 0 is zero; mend it, or use --skip-zero"),
        (
            "10\n5000.001\n",
            "line 2: the size 5000.001 is above the capacity, 5000; mend it, or use --skip-oversized",
        ),
        ("10\n0.0005\n", "--capacity 5000 --decimals 4"),
        ("test,duration\na,1:30\nb,0:75\n", "line 3: \"0:75\" is not a size"),
        ("Part,Length,Qty\nleg,720,2\nrail,,1\n", "line 3: the size is empty"),
        ("Part,Length,Qty\nleg,720,2\nrail,11S0,\n", "line 3: \"11S0\" is not a size"),
        ("<testsuite><testcase name='a' time='1'/>", "the XML is malformed"),
        ("<?xml version='1.0'?><svg/>", "no JUnit report"),
        ("PAR1\0\0\0\0PAR1", "parquet.read_table"),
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
        ("part;length;batch\nleg;720;4\ntop;900;1\n", "--quantity-column"),
        ("part,length,room\na,7,hall\nb,5,bath\nc,6,hall\nd,9,bath\n", "--group-by"),
        ("name,seconds\nsetup,5\ntotal cost,2\nrun,7\n", "delete the row"),
        ("# nothing\n", "--explain"),
    ];
    assert_none(cases.into_iter().filter_map(|(text, flag)| {
        let mut remarks = Remarks::default();
        let read = remarked(text, "", &mut remarks);
        let is_told = read.is_ok() && remarks.warnings.iter().any(|warning| warning.contains(flag));
        (!is_told).then(|| format!("{text:?} gives {read:?} and {remarks:?}"))
    }));
}

#[test]
fn what_is_likely_meant_otherwise_is_refused_with_its_flag() {
    let cases = [
        ("720,4\n500,2\n", "--decimal-mark"),
        ("2 720\n4 500\n", "--decimal-mark"),
        ("1.250\n2.400\n", "--decimal-mark"),
        ("part;length;sets\nleg;720;4\ntop;900;1\n", "--quantity-column"),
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
        ("name,seconds\nsetup,5\ntotal,2\nrun,7\n", "delete the row"),
        ("Part,L,W\na,100,90\nb,200,140\n", "--group-by"),
        ("part,length,qty\nleg,720,2\nrail,,\ntop,900,1\n", "fill in its figures"),
        ("part,length\nleg (x4),720\n", "add a column"),
        ("part,length,length unit\nleg,72,cm\nrail,115,\n", "--ignore-column"),
        (r#"{"720": 4, "1150": 2}"#, "--quantity-column"),
        (r#"{"kerf": 3, "items": [50]}"#, "--kerf"),
    ];
    assert_none(cases.into_iter().filter_map(|(text, flag)| {
        let read = items(text, "");
        (!read.as_ref().is_err_and(|error| error.contains(flag))).then(|| format!("{text:?} gives {read:?}"))
    }));
}

#[test]
fn a_json_row_that_is_longer_than_the_first_is_not_cut_short_in_silence() {
    let mut remarks = Remarks::default();
    let read = remarked(r#"[["a", 5], ["b", 6, 3]]"#, "", &mut remarks);
    assert!(read.as_deref() != Ok("a:5 b:6") || !remarks.warnings.is_empty(), "{read:?}");
    assert!(items("18446744073709551615\n5000\n7\n", "").is_err());
}

/// Each case is read as expected, and without a warning.
#[track_caller]
fn assert_read(cases: &[(&str, &str, &str)]) {
    assert_none(cases.iter().filter_map(|(text, flags, expected)| {
        let mut remarks = Remarks::default();
        let read = remarked(text, flags, &mut remarks);
        (read.as_deref() != Ok(expected) || !remarks.warnings.is_empty())
            .then(|| format!("{text:?} gives {read:?} and {:?}", remarks.warnings))
    }));
}

const NODE: &str = "--capacity cpu=128,memory=64Gi";

#[test]
fn a_unit_comes_from_its_spelling_and_never_from_a_magnitude() {
    assert_read(&[
        ("cpu,memory\n90,1Gi\n48,<none>\n", "--capacity cpu=95690m,memory=64Gi", "90000/1 48000/0"),
        ("cpu,memory\n250000000n,1073741824000m\n1,2Gi\n", NODE, "0.25/1 1/2"),
        ("cpus,mem\n4,34G\n", "--capacity cpu=8,memory=64G", "4/34"),
        ("cpus,mem\n4,34G\n", "--capacity cpu=8,memory=64G --unit-letters 1000", "4/34"),
        ("cpus,mem\n4,2G\n", "--capacity cpu=8,memory=4096Mi --unit-letters 1024", "4/2048"),
        ("cpus,mem\n4,2G\n", "--capacity cpu=8,memory=4000MB --unit-letters 1000", "4/2000"),
        ("CPU Cores,memory (MiB)\n2,512\n", NODE, "2/0.5"),
        ("file,SizeMiB\na,512\n", "--capacity 4GiB", "a:0.5"),
        ("file,sizeInKB\na,500\n", "--capacity 4MB", "a:0.5"),
        ("test,DurationMs\na,2500\n", "--capacity 10s", "a:2.5"),
        ("test,duration\na,1:30\nb,1:02:03\nc,PT2M\n", "--capacity 5000s", "a:90 b:3723 c:120"),
        ("Part,Length,Qty\n脚,７２０,２\n", "", "脚:720×2"),
        ("CPU (millicores),maxmem\n500,1Gi\n", NODE, "0.5/1"),
        ("NAME  CPU  MEMORY\na  250m,50m  1Gi,512Mi\nb  1,2  1Gi,1Gi\n", NODE, "a:0.3/1.5 b:3/2"),
    ]);
    let in_doubt = [
        ("cpu,memory\n500,1Gi\n2000,1Gi\n", "--capacity cpu=8000m,memory=8Gi", "(millicores)"),
        ("cpu,memory\n500m,1Gi\n", "--capacity cpu=8000,memory=8Gi", "millicores"),
        ("cpu,memory\n1,2G\n", NODE, "--unit-letters"),
        ("cpu,memory\n1,2Gi\n", "--capacity cpu=8,memory=64G", "--unit-letters"),
        ("cpu,memory\n1,2Gi\n", "--capacity cpu=8,memory=32768", "no unit"),
        ("cpu,memory\n1,2Gi\n1,4096\n", NODE, "a unit on every size"),
        ("cpu,memory,gpu\n1,2Gi,1\n", NODE, "\"gpu\" is no resource"),
        ("job,time\na,1:30\n", "--capacity 3h", "(h:mm)"),
    ];
    for (text, flags, cause) in in_doubt {
        let read = items(text, flags);
        assert!(read.as_ref().is_err_and(|error| error.contains(cause)), "{text}: {read:?}");
    }
}

#[test]
fn rows_that_hold_no_item_are_skipped() {
    let lists = [
        "Cut list\n\nPart,Length,Qty\nFRAME,,\nleg,720,2\n\nDoors:,,\nstile,600,1\n,,\nPrepared by: Sam,,\n",
        "Here it is:\n```csv\nPart,Length,Qty\nleg,720,2\nstile,600,1\n```\nThat is all\n",
        "Part,Length,Qty\n,-,-\nleg,720,2\nstile,600,1\n",
        "Part;Length;Qty\n;(cm);(pcs)\nleg;72;2\nstile;60;1\n",
        "Teil,Länge,Anzahl\nPart,Length,Qty\nleg,720,2\nstile,600,1\n",
        "No,Part,Length,Qty,Total\n1,leg,720,2,1440\n2,stile,600,1,600\n3,,,,0\n,Total,,3,2040\n",
        "Part,Length,Qty\nleg,720,2,,,,x\nstile,600,1\n",
    ];
    assert_read(&lists.map(|text| (text, "--capacity 2400mm", "leg:720×2 stile:600")));
    assert_read(&[
        ("name,cpu,memory\nProduction,,\nweb,1,1Gi\nTotal,1,1Gi\n", NODE, "web:1/1"),
        ("name,cpu,memory\nweb,1,1Gi\ndb,2,1Gi\nTotal,3,\n", NODE, "web:1/1 db:2/1"),
        ("256M\ta/x\n256M\ta/y\n513M\ta\n", "--capacity 1G", "a/x:0.25 a/y:0.25"),
        ("4\t./a\n12\t./b/c\n12\t./b\n16\t.\n", "", "./a:4 ./b/c:12"),
    ]);
}

#[test]
fn the_column_that_tells_rows_apart_names_them() {
    assert_read(&[
        ("Member,Length\nB1,100\nB2,200\n", "", "B1:100 B2:200"),
        ("Part,Ref,Length\nleg,A1,100\nleg,A2,200\n", "", "A1:100 A2:200"),
        ("a.py::t1: 1.5\nb.py::t2: 2\n", "", "a.py::t1:1.5 b.py::t2:2"),
        (
            "2025-03-01 10:15:02    1200 a b.tar\n2025-03-02 11:00:40     900 c.tar\n",
            "",
            "a b.tar:1200 c.tar:900",
        ),
    ]);
}

#[test]
fn a_junit_report_is_read_by_test_file_or_class() {
    let report = include_str!("../../fuzz/seeds/sizes/junit");
    assert_read(&[
        (report, "--skip-zero", "A.x & y:1.5 B.x:2 C.x:1002.25"),
        (report, "--sum-by file", "a.rb:1.5 b.rb:1004.25"),
        (&report.replace('\n', ""), "--sum-by class", "A:1.5 B:2 C:1002.25"),
    ]);
}

#[test]
fn a_workbook_is_read_as_it_is_shown() {
    let read = |parts: &str, flags: &str| items(crate::fuzzing::archive_of(parts.as_bytes()), flags);
    let [xlsx, ods] =
        [include_str!("../../fuzz/seeds/workbook/xlsx"), include_str!("../../fuzz/seeds/workbook/ods")];
    for parts in [xlsx, ods] {
        assert_eq!(read(parts, "--capacity 2400mm").as_deref(), Ok("leg & foot:720×2 leg & foot:305×3"));
        assert_eq!(read(parts, "--sheet old").as_deref(), Ok("5"));
    }

    let minutes = "--capacity 5000min";
    let [in_xlsx, in_ods] = [
        xlsx.replace("s=\"1\"><v>72", "s=\"2\"><v>0.0625")
            .replace("s=\"1\"><v>30.500000000000004", "s=\"2\"><v>1.25"),
        ods.replace("value=\"72\"", "time-value=\"PT01H30M00S\"")
            .replace("value=\"30.5\"", "time-value=\"PT30H00M00S\""),
    ];
    for parts in [in_xlsx, in_ods] {
        assert_eq!(read(&parts, minutes).as_deref(), Ok("leg & foot:90×2 leg & foot:1800×3"));
    }
    let faults = [
        (
            xlsx.replace("<v>3</v></c></row>\n<row r=\"4\"", "</c></row>\n<row r=\"4\""),
            "line 3: the quantity \"=formula\"",
        ),
        (xlsx.replace("<v>72</v>", "<f>A9</f>"), "line 2: the size is a formula that has no saved value"),
        (xlsx.replace("</sheetData><mergeCell ref=\"A2:A3\"/></worksheet>", ""), "xl/cuts.xml"),
        (
            ods.replace(
                "<table-cell table:number-columns-repeated=\"1024\"",
                "<table-cell office:value=\"1\" table:number-columns-repeated=\"1024\"",
            ),
            "repeats or skips millions of cells",
        ),
    ];
    for (parts, expected) in faults {
        let read = read(&parts, "--capacity 2400mm");
        assert!(read.as_ref().is_err_and(|fault| fault.contains(expected)), "{expected}: {read:?}");
    }
}

#[test]
fn groups_that_look_alike_are_refused() {
    for (other, is_refused) in
        [("CHÊNE", true), ("che\u{302}ne", true), ("chêne.", true), ("chêne", false), ("pin", false)]
    {
        let read = items(format!("wood,length\nchêne,7\n{other},5\n"), "--group-by wood");
        assert_eq!(read.is_err(), is_refused, "{other}");
    }
}

#[test]
fn a_rule_without_its_max_is_no_heading() {
    let read = |text: &str| read_rules(text.as_bytes(), &Options::default(), &mut Remarks::default());
    assert_eq!(read("tag,max,per\n,-,\nWeb tier,,\nweb,1,zone\ndb,1,zone\n").unwrap().len(), 2);
    assert!(read("tag,max,per\nweb,,\ndb,1,zone\n").unwrap_err().to_string().starts_with("line 2: the max"));
}

#[test]
fn the_sheets_of_a_workbook_share_one_limit_on_repeated_cells() {
    let sheet = r#"<table:table table:name="s"><table:table-row table:number-rows-repeated="2000"><table:table-cell office:value="1" table:number-columns-repeated="200"/></table:table-row></table:table>"#;
    let ods = include_str!("../../fuzz/seeds/workbook/ods");
    let with_sheets = |count: usize| {
        let parts = ods.replacen("</document>", &(sheet.repeat(count) + "</document>"), 1);
        items(crate::fuzzing::archive_of(parts.as_bytes()), "--sheet old")
    };
    assert_eq!(with_sheets(1).as_deref(), Ok("5"));
    assert!(with_sheets(4).unwrap_err().contains("repeats or skips millions of cells"));
}
