#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("vdex"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("vdex", bytes);
});
