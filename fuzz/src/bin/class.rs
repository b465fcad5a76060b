#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("class"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("class", bytes);
});
