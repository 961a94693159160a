use super::*;
use crate::trial::{State, Trial};

fn result(id: u64) -> Entry {
    let mut trial = Trial::new(id, State::Done, Default::default(), "test");
    trial.outputs.insert("value".into(), id as f64 / 7.0);
    Entry::new(vec![trial], Some(id.into()), None)
}

/// Goes on to `total` trials with a checkpoint after every third, and returns the last one stored.
fn extend(folder: &Path, total: u64, stored: &mut u64) -> Result<(), HistoryError> {
    let mut store = Store::open(folder, Hold::Run)?;
    let mut document = Document::read(folder)?.unwrap_or(Document::new(1));
    for id in document.trials.len() as u64 + 1..=total {
        store.record(&mut document, result(id), true)?;
        *stored = id;
        if id % 3 == 0 {
            store.checkpoint(&mut document)?;
        }
    }
    Ok(())
}

/// The number of trials, after checking that each is whole and that the memory is the last one's.
fn survivors(folder: &Path) -> u64 {
    let Some(document) = Document::read(folder).unwrap() else { return 0 };
    let count = document.trials.len() as u64;
    assert_eq!(document.trials, (1..=count).flat_map(|id| result(id).trials).collect::<Vec<_>>());
    assert_eq!(document.memory.as_u64().unwrap_or(0), count);
    count
}

#[test]
fn failing_the_nth_write_loses_nothing_for_every_n_even_if_recovery_fails_too() {
    for room in 0.. {
        let folder = tempfile::tempdir().unwrap();
        let mut stored = 0;
        disk::ROOM.set(room);
        let finished = extend(folder.path(), 7, &mut stored).is_ok();
        assert!(survivors(folder.path()) >= stored, "write {room}");
        disk::ROOM.set(room % 13);
        let _ = extend(folder.path(), 8, &mut stored);
        assert!(survivors(folder.path()) >= stored, "recovery from write {room}");
        disk::ROOM.set(usize::MAX);
        extend(folder.path(), 9, &mut stored).unwrap();
        assert_eq!(survivors(folder.path()), 9);
        if finished {
            assert!(room > 40, "only {room} writes could be failed");
            break;
        }
    }
}

#[test]
fn a_journal_cut_at_any_byte_keeps_every_whole_entry_and_takes_more() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = Store::open(folder.path(), Hold::Run).unwrap();
    let mut document = Document::new(1);
    store.checkpoint(&mut document).unwrap();
    store.next_checkpoint += Duration::from_secs(3600);
    (1..=2).for_each(|id| store.record(&mut document, result(id), true).unwrap());
    drop(store);
    let [checkpoint, journal] = [CHECKPOINT, JOURNAL].map(|name| fs::read(folder.path().join(name)).unwrap());
    for cut in 0..=journal.len() {
        fs::write(folder.path().join(CHECKPOINT), &checkpoint).unwrap();
        fs::write(folder.path().join(JOURNAL), &journal[..cut]).unwrap();
        let whole = journal.iter().take(cut + 1).filter(|&&byte| byte == b'\n').count() as u64;
        assert_eq!(survivors(folder.path()), whole, "cut at {cut}");
        extend(folder.path(), whole + 1, &mut 0).unwrap();
        assert_eq!(survivors(folder.path()), whole + 1, "cut at {cut}");
    }
}
