#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("verifier"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("verifier", bytes);
});
