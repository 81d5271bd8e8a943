use std::fs;
use std::path::Path;

use polypitch_io::{AtomicFile, VoiceFiles, read_audio};

use crate::assert_fails;

fn entries(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

fn draft(path: &Path, text: &str) -> AtomicFile {
    let mut file = AtomicFile::create(path).unwrap();
    file.fill(|out| Ok(out.write_all(text.as_bytes())?))
        .unwrap();
    file
}

#[test]
fn the_old_file_stays_until_the_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    drop(draft(&path, "lost"));
    assert_eq!(
        (fs::read(&path).unwrap(), entries(folder.path())),
        (b"old".to_vec(), 1)
    );
    draft(&path, "new").commit().unwrap();
    assert_eq!(
        (fs::read(&path).unwrap(), entries(folder.path())),
        (b"new".to_vec(), 1)
    );
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (path, link) = (
        folder.path().join("out.csv"),
        folder.path().join("link.csv"),
    );
    fs::write(&path, "old").unwrap();
    fs::set_permissions(&path, PermissionsExt::from_mode(0o640)).unwrap();
    symlink(&path, &link).unwrap();
    draft(&link, "new").commit().unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn voices_are_written_in_blocks_and_a_failure_changes_none() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("voices");
    drop(VoiceFiles::create(&folder, 2, 44_100).unwrap());
    assert!(!folder.exists());

    let mut files = VoiceFiles::create(&folder, 2, 44_100).unwrap();
    files.write(&[[0.1, 2.5], [0.0, -1e-9]]).unwrap();
    files.write(&[[0.3], [0.4]]).unwrap();
    files.commit().unwrap();

    let mut files = VoiceFiles::create(&folder, 2, 8_000).unwrap();
    assert_fails(files.write(&[[0.0]]), "expected 2 blocks");
    assert_fails(
        files.write(&[[0.0], [f32::NAN]]),
        "voice2.wav: sample 0 is NaN",
    );
    drop(files);
    let voice = |voice| read_audio(VoiceFiles::path(&folder, voice)).unwrap();
    assert_eq!(
        (voice(0).samples(), voice(0).sample_rate()),
        (&[0.1, 2.5, 0.3][..], 44_100)
    );
    assert_eq!(
        (voice(1).samples(), entries(&folder)),
        (&[0.0, -1e-9, 0.4][..], 2)
    );
}

#[test]
fn a_read_only_file_is_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    assert_fails(AtomicFile::create(&path), "out.csv: the file is read-only");
    assert_eq!(entries(folder.path()), 1);
}

#[cfg(unix)]
#[test]
fn a_link_to_a_file_that_is_yet_to_be_made_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link.csv");
    std::os::unix::fs::symlink("out.csv", &link).unwrap();
    draft(&link, "new").commit().unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(folder.path().join("out.csv")).unwrap(), b"new");
}

#[test]
fn every_folder_made_for_voices_that_never_came_is_removed() {
    let root = tempfile::tempdir().unwrap();
    drop(VoiceFiles::create(root.path().join("a/b/c"), 2, 8_000).unwrap());
    assert_eq!(entries(root.path()), 0);
}

#[test]
fn a_file_that_stands_where_a_folder_is_wanted_stays() {
    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("take.wav"), "old").unwrap();
    VoiceFiles::create(root.path().join("new/../take.wav"), 2, 8_000).unwrap_err();
    assert_eq!(fs::read(root.path().join("take.wav")).unwrap(), b"old");
}
