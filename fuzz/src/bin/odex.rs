#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("odex"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("odex", bytes);
});
