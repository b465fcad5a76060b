#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("apex"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("apex", bytes);
});
