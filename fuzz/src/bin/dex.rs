#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("dex"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("dex", bytes);
});
