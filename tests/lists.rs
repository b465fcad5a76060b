//! Lists as people save them, and as they get them wrong.

mod support;

use std::io::Write as _;

use dexveil::hiddenapi::{ApiList, FlagTable};
use dexveil::{ErrorKind, Result};

const CLEAN: &str =
    "La/B;->f:Ljava/lang/String;,max-target-o,test-api\nLa/B;->m(I)V,blocked\nLa/C;->g:I,sdk\n";

fn rewritten(table: &FlagTable) -> String {
    let mut csv = Vec::new();
    table.write_csv(&mut csv).unwrap();
    String::from_utf8(csv).unwrap()
}

fn csv(text: impl Into<Vec<u8>>) -> Result<String> {
    let mut builder = FlagTable::builder();
    builder.add_csv_text("flags.csv", text)?;
    Ok(rewritten(&builder.build()?))
}

fn list(text: impl Into<Vec<u8>>) -> Result<String> {
    let mut builder = FlagTable::builder();
    builder.add_list_text(ApiList::BLOCKED, "list.txt", text)?;
    Ok(rewritten(&builder.build()?))
}

/// The forms that any text file comes in.
fn saved_forms(clean: &str) -> Vec<Vec<u8>> {
    let each_line =
        |change: fn(&str) -> String| clean.lines().map(|line| change(line) + "\n").collect();
    let texts: [String; 15] = [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.trim_end().to_owned(),
        clean.replace('\n', "\n\n \t\n,,\n"),
        format!("# a comment, with La;->x:I\n{clean}  # another\n"),
        each_line(|line| format!("{line} # why")),
        each_line(|line| format!(" \t{}\u{a0} ", line.replace(',', " , "))),
        each_line(|line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(|line| format!("{line},,\"\",")),
        format!("Signature,Flags\n{clean}"),
        format!("List of hidden APIs (v1.2, 2024)\n\nsep=,\nsignature\n{clean}"),
        clean.repeat(2),
        format!("{clean}\u{feff}{clean}"),
        clean.lines().rev().flat_map(|line| [line, "\n"]).collect(),
    ];
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(clean.as_bytes()).unwrap();
    let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    texts.map(String::into_bytes).into_iter().chain([gzip.finish().unwrap(), utf16]).collect()
}

#[test]
fn every_saved_form_of_a_csv_file_reads_the_same() {
    let csv_only = [
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace("max-target-o,test-api", "\"Test-API, GREYLIST-MAX-O\""),
        CLEAN.replace("blocked", "blacklist").replace("sdk", "Whitelist"),
    ];
    for form in saved_forms(CLEAN).into_iter().chain(csv_only.map(String::into_bytes)) {
        assert_eq!(csv(&*form).unwrap(), CLEAN, "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn every_saved_form_of_a_text_list_reads_the_same() {
    let clean = "La/B;->f:Ljava/lang/String;\nLa/B;->m(I)V\n";
    for form in saved_forms(clean) {
        assert_eq!(
            list(&*form).unwrap(),
            clean.replace('\n', ",blocked\n"),
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
}

#[test]
fn a_bad_line_gets_file_line_and_cause() {
    for (line, cause) in [
        ("La/B;->m(I,blocked", "malformed signature"),
        ("La/B;->f,blocked", "lacks its type"),
        ("La/B;->f:Iblocked", "more after its type"),
        ("La/B;f:I,blocked", "`->` must follow"),
        ("android.app.Activity#mToken,blocked", "looks like Java"),
        ("void android.app.Activity.finish(int)", "looks like Java"),
        ("Landroid.app.Activity;->f:I,blocked", "looks like Java"),
        ("La/B;->x:I,blokced", "did you mean `blocked`"),
        ("La/B;->x:I,blocked,sdk", "two lists"),
        ("La/B;->x:I,public-api", "no list follows"),
    ] {
        for (before, number) in
            [(String::new(), 1), (CLEAN.replace('\n', "\r\n"), 4), (CLEAN.replace('\n', "\r"), 4)]
        {
            let message = csv(format!("{before}{line}\n{CLEAN}")).unwrap_err().to_string();
            assert!(
                message.starts_with(&format!("flags.csv:{number}: ")) && message.contains(cause),
                "{message}"
            );
        }
    }
    assert!(list(CLEAN).unwrap_err().to_string().contains("--flags"));
    assert!(list("only a title").unwrap_err().to_string().starts_with("list.txt:1: malformed"));
    assert!(list(b"La;->caf\xe9:I").unwrap_err().message().contains("UTF-8"));
}

#[test]
fn conflicting_rows_are_both_named() {
    let message = csv(format!("{CLEAN}La/B;->m(I)V,unsupported")).unwrap_err().to_string();
    assert!(message.starts_with("flags.csv:4: conflicting flags for La/B;->m(I)V"), "{message}");
    assert!(message.contains("flags.csv:2 says `blocked`"), "{message}");
}

#[test]
fn lines_are_counted_across_a_large_file() {
    let rows: String = (0..60_000).map(|number| format!("La/B;->f{number}:I,sdk\r\n")).collect();
    assert_eq!(csv(&*rows).unwrap().lines().count(), 60_000);
    assert_eq!(csv(format!("{rows}oops\r\n{rows}again")).unwrap_err().line(), Some(60_001));
}

#[test]
fn an_endless_line_is_refused() {
    assert_eq!(
        list(format!("La;->{}:I", "x".repeat(2 << 20))).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn sdk_outranks_any_list_on_its_line_but_blocked() {
    for lists in
        ["sdk,test-api,unsupported", "max-target-o,test-api,sdk", "greylist,whitelist,test-api"]
    {
        assert_eq!(csv(format!("La;->f:I,{lists}")).unwrap(), "La;->f:I,sdk,test-api\n");
    }
    for lists in ["blocked,sdk", "sdk,blocked", "max-target-o,unsupported"] {
        assert!(csv(format!("La;->f:I,{lists}")).unwrap_err().message().contains("two lists"));
    }
}

#[test]
fn a_header_row_names_the_columns_in_any_order() {
    let expected = "La/B;->f:Ljava/lang/String;,max-target-o,test-api\nLa/B;->m(I)V,blocked\n";
    for sheet in [
        "List,Signature,Remarks\n\"max-target-o,test-api\",La/B;->f:Ljava/lang/String;,sdk\n\
         blocked,La/B;->m(I)V,\"checked, twice\nby \"\"us\"\"\"\n",
        "Our list\n\nOwner;API list;Domain;Member\n\
         x;max-target-o;test-api;\"La/B;->f:Ljava/lang/String;\"\n;;;\ny;blocked;;La/B;->m(I)V\n",
        "Replacement\tSignature\tOld list\tFlags\n\
         La;->g:I\tLa/B;->f:Ljava/lang/String;\tsdk\tmax-target-o\ttest-api\n\
         # left out\n\tLa/B;->m(I)V\tunsupported\tblocked\n",
        "Nr,Liste,Signatur,Extra\r\n1,max-target-o,La/B;->f:Ljava/lang/String;,test-api\r\n\
         2,blocked,La/B;->m(I)V,\r\n",
        "#,List,Signature\n1,\"max-target-o,test-api\",La/B;->f:Ljava/lang/String;\n2,blocked,La/B;->m(I)V\n",
        "Ticket,Class,Member,Signature,List\n#12,B,f,La/B;->f:Ljava/lang/String;,max-target-o,test-api\n\
         x,B,m,La/B;->m(I)V,blocked\n",
        "Signature,Flags,,\nLa/B;->f:Ljava/lang/String;,test-api,max-target-o,\nLa/B;->m(I)V,,blocked,\n",
        "Hidden API list, Android 12\nLa/B;->f:Ljava/lang/String;,max-target-o,test-api\nLa/B;->m(I)V,blocked\n",
    ] {
        assert_eq!(csv(sheet).unwrap(), expected, "{sheet}");
    }
    assert_eq!(list("Note,Signature\nwhy,La;->f:I\n").unwrap(), "La;->f:I,blocked\n");
}

#[test]
fn a_fault_in_a_spreadsheet_keeps_its_line() {
    let start = "List,Signature,Notes\r\nsdk,La;->f:I,\"two\r\nlines\"\r\n\r\n";
    for (row, cause) in [
        ("blokced,La;->g:I,", "unknown flag"),
        (",La;->g:I,blocked", "no list"),
        ("blocked,,", "malformed signature"),
        ("sdk,La;->g:I,\"open\nblocked,La;->h:I,", "quote"),
    ] {
        let error = csv(format!("{start}{row}")).unwrap_err();
        assert!(error.line() == Some(5) && error.message().contains(cause), "{error}");
    }
    for (sheet, cause) in [
        ("Signature,Restriction\nLa;->f:I,blokced\n", "unknown flag"),
        ("Ticket,List,Signature\n#new,blocked,La;->f:I\nx,sdk,La;->g:I\n", "entry or a comment"),
    ] {
        let error = csv(sheet).unwrap_err();
        assert!(error.line() == Some(2) && error.message().contains(cause), "{error}");
    }
}
