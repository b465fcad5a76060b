use super::*;

const ANDROID: &str = "http://schemas.android.com/apk/res/android";

/// The namespace, the name and the value. A name with `@` before it has its resource id.
type Written = (&'static str, &'static str, &'static str);

fn chunk(kind: u16, header: &[u32], body: &[u8]) -> Vec<u8> {
    let header_size = 8 + 4 * header.len() as u32;
    let start = words(&[u32::from(kind) | header_size << 16, header_size + body.len() as u32]);
    [&start, &words(header), body].concat()
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn pool(strings: &[&str]) -> Vec<u8> {
    let (mut offsets, mut data) = (Vec::new(), Vec::new());
    for string in strings {
        offsets.push(data.len() as u32);
        data.extend([&[string.len() as u8; 2], string.as_bytes(), &[0]].concat());
    }
    let count = strings.len() as u32;
    chunk(1, &[count, 0, 0x100, 28 + 4 * count, 0], &[words(&offsets), data].concat())
}

/// The chunks of a root and its children: the string pool, the ids, and then the nodes.
fn compile(elements: &[(&'static str, &[Written])]) -> Vec<Vec<u8>> {
    let mut strings = vec!["obfuscated"; ATTRIBUTES.len()];
    let mut index = |text: &'static str| match text.strip_prefix('@') {
        Some(name) => ATTRIBUTES.iter().position(|it| it.1 == name).unwrap() as u32,
        None => {
            strings.push(text);
            strings.len() as u32 - 1
        }
    };
    let mut nodes = Vec::new();
    for &(name, attributes) in elements {
        let mut body = vec![u32::MAX, index(name), 20 << 16 | 20, attributes.len() as u32, 0];
        for &(namespace, name, value) in attributes {
            let (kind, data) = value.parse().map_or_else(|_| (3, index(value)), |it| (0x10, it));
            let namespace = if namespace.is_empty() { u32::MAX } else { index(namespace) };
            body.extend([namespace, index(name), u32::MAX, kind << 24 | 8, data]);
        }
        nodes.push(chunk(0x102, &[1, u32::MAX], &words(&body)));
        nodes.extend((name != "manifest").then(|| chunk(0x103, &[1, u32::MAX], &[0; 8])));
    }
    let ids = chunk(0x180, &[], &words(&ATTRIBUTES.map(|attribute| attribute.0)));
    [vec![pool(&strings), ids], nodes].concat()
}

fn read(chunks: &[Vec<u8>]) -> Manifest {
    Manifest::parse(&chunk(3, &[], &chunks.concat()).into(), &|_| None).unwrap()
}

fn target(uses_sdk: &[Written]) -> Option<u32> {
    read(&compile(&[("manifest", &[]), ("uses-sdk", uses_sdk)])).target_sdk
}

#[test]
fn androids_attributes_are_known_by_their_ids_and_the_first_counts() {
    let real = (ANDROID, "@targetSdkVersion", "34");
    for decoy in [("", "targetSdkVersion", "23"), (ANDROID, "targetSdkVersion", "23")] {
        assert_eq!([target(&[real, decoy]), target(&[decoy, real])], [Some(34); 2]);
        assert_eq!(target(&[(ANDROID, "@minSdkVersion", "24"), decoy]), Some(24));
    }
    assert_eq!(target(&[real, (ANDROID, "@targetSdkVersion", "23")]), Some(34));
    assert_eq!(target(&[("", "@targetSdkVersion", "30")]), Some(30));
}

#[test]
fn the_package_is_the_first_without_a_namespace() {
    let root = [(ANDROID, "package", "a"), ("", "package", "b"), ("", "package", "c")];
    assert_eq!(read(&compile(&[("manifest", &root)])).package.as_deref(), Some("b"));
}

#[test]
fn the_last_uses_sdk_and_the_first_application_count() {
    let manifest = read(&compile(&[
        ("manifest", &[]),
        ("uses-sdk", &[(ANDROID, "@targetSdkVersion", "30")]),
        ("uses-sdk", &[(ANDROID, "@minSdkVersion", "24")]),
        ("application", &[]),
        ("application", &[(ANDROID, "@debuggable", "1")]),
    ]));
    assert_eq!((manifest.target_sdk, manifest.debuggable), (Some(24), false));
}

#[test]
fn the_tables_are_the_last_before_the_first_node() {
    let mut chunks =
        compile(&[("manifest", &[]), ("uses-sdk", &[(ANDROID, "@targetSdkVersion", "30")])]);
    let decoys = [pool(&["decoy"]), chunk(0x180, &[], &[0; 24])].concat();
    chunks.insert(3, decoys.clone());
    chunks.insert(0, decoys);
    assert_eq!(read(&chunks).target_sdk, Some(30));
}

#[test]
fn a_system_app_has_a_user_of_the_system_or_asks_for_no_checks() {
    let is_system = |user, uses_non_sdk_api| {
        let root = [(ANDROID, "@sharedUserId", user)];
        let application = [(ANDROID, "@usesNonSdkApi", uses_non_sdk_api)];
        read(&compile(&[("manifest", &root), ("application", &application)])).is_system_app
    };
    assert!(is_system("android.uid.system", "0") && is_system("com.example", "1"));
    assert!(!is_system("com.example", "0"));
}

#[test]
fn plain_xml_is_read_however_it_was_saved() {
    let text = format!(
        "\n<!-- <manifest package='no'> -->\r\n<manifest xmlns:a='{ANDROID}' package='a&#46;b'>\
         <uses-sdk targetSdkVersion='9' a:minSdkVersion='21' a:targetSdkVersion='31'/></manifest>"
    );
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.clone().into_bytes(), format!("\u{feff}{text}").into_bytes(), utf16] {
        let Manifest { package, min_sdk, target_sdk, is_library, .. } =
            Manifest::parse(&bytes.into(), &|_| None).unwrap();
        assert_eq!(package.as_deref(), Some("a.b"));
        assert_eq!((min_sdk, target_sdk, is_library), (Some(21), Some(31), true));
    }
    for unstated in ["", "a:targetSdkVersion='${target}'"] {
        let text = text.replace("a:targetSdkVersion='31'", unstated);
        assert_eq!(Manifest::parse(&text.into(), &|_| None).unwrap().target_sdk, None);
    }
}

#[test]
fn broken_plain_xml_is_refused_with_the_cause() {
    let deep = format!("<manifest>{}", "<a>".repeat(60_000));
    for (text, cause) in
        [("<project/>", "no <manifest>"), ("<manifest></a>", "well-formed"), (&deep, "ends before")]
    {
        let error = Manifest::parse(&text.to_owned().into(), &|_| None).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

/// The entries of type 1 in one configuration: `offsets` as `flags` lay them out, then `entries`.
fn configuration(flags: u32, count: u32, offsets: &[u32], entries: &[u32]) -> Vec<u8> {
    let header = [flags << 8 | 1, count, 24 + 4 * offsets.len() as u32, 4];
    chunk(0x201, &header, &words(&[offsets, entries].concat()))
}

fn table(configurations: &[Vec<u8>]) -> Vec<u8> {
    chunk(2, &[1], &[pool(&[]), chunk(0x200, &[0x7f], &configurations.concat())].concat())
}

#[test]
fn a_resource_is_a_number_if_it_is_the_same_on_every_device() {
    let entry = |kind: u32, data| [8, 0, kind << 24 | 8, data];
    let entries = [entry(1, 0x7f01_0001), entry(0x10, 29), entry(1, 0x7f01_0002)].concat();
    let dense = configuration(0, 4, &[0, 16, 32, u32::MAX], &entries);
    let number =
        |tables: &[Vec<u8>], index: u32| resources::number(&table(tables), 0x7f01_0000 + index);
    assert_eq!(
        [0, 1, 2, 3, 4].map(|it| number(std::slice::from_ref(&dense), it)),
        [Some(29), Some(29), None, None, None]
    );

    let sparse = configuration(1, 1, &[1], &entry(0x10, 30));
    let short_and_compact = configuration(2, 2, &[0xffff], &[0x1008 << 16, 30]);
    assert_eq!(number(&[sparse.clone(), short_and_compact], 1), Some(30));
    assert_eq!(number(&[dense, sparse], 1), None);
}

#[test]
fn a_reference_is_resolved() {
    let mut chunks =
        compile(&[("manifest", &[]), ("uses-sdk", &[(ANDROID, "@targetSdkVersion", "7")])]);
    let kind = chunks[3].len() - 5;
    chunks[3][kind] = binary::REFERENCE;
    assert_eq!(read(&chunks).target_sdk, None);
    let manifest = Manifest::parse(&chunk(3, &[], &chunks.concat()).into(), &|id| Some(id + 20));
    assert_eq!(manifest.unwrap().target_sdk, Some(27));
}
