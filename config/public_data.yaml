# Public measurements, which are not shipped. docs/results.md says where each comes from.
# Put the files, unedited, in DIR/data and run with -d DIR.
cases:
  laser:
    data: {path: data/laser.txt, dt: 1}
    train_rows: 5000
  cylinder:
    data: {path: data/vonKarman_a.dat, time: 0, states: [1, 2], names: [a1, a2]}
    train_rows: 1500
  cylinder_galerkin3:
    data: {path: data/vonKarman_a.dat, time: 0, states: [1, 2, 9], names: [a1, a2, shift]}
    known_operators: {path: data/galerkin3.mat}
    train_rows: 1500
  cylinder_galerkin9:
    data: {path: data/vonKarman_a.dat, time: 0, states: [1, 2, 9], names: [a1, a2, shift]}
    known_operators: {path: data/galerkin9.mat, modes: [0, 1, 8]}
    known_step: {scheme: rk4}
    train_rows: 1500
  double_pendulum:
    data: {path: data/real_double_pend_h_1.txt, run: 0, time: 1, states: [2, 3], names: [o1, o2]}
  el_nino:
    data: {path: data/elnino.dat, time: [YR, MON], states: [NINO1+2, NINO3.4]}
  lynx_hare:
    data: {path: data/hudson-bay-lynx-hare.csv, time: Year}
