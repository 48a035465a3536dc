//! What release 1.1 added, which every later release keeps.
