pub(crate) mod references;
