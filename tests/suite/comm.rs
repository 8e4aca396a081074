//! The layer over MPI, on real ranks.

use std::cell::Cell;

use crate::ranks::on_ranks;

#[test]
fn work_that_all_ranks_need_is_done_once() {
    on_ranks(&[1, 3], |petsc| {
        let comm = petsc.communicator();
        for count in [0, 2, 7] {
            let tasks = Vec::from_iter(0..count);
            let done = Cell::new(0);
            let results = comm.once_each(&tasks, |&task| {
                done.set(done.get() + 1);
                vec![task; task]
            });
            assert_eq!(results, Vec::from_iter((0..count).map(|n| vec![n; n])));
            assert_eq!(comm.sum([done.get()]), [count]);
            assert!(done.get() <= count.div_ceil(comm.size()));
        }
        assert_eq!(comm.once(|| comm.rank() + 5), 5);
    });
}
