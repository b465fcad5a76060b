#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("lists"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("lists", bytes);
});
