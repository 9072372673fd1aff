# Five partly observed systems that played no part in the design of the search.
cases:
  roessler:
    system:
      equations: {x: "-y - z", y: "x + 0.2*y", z: "0.2 + z*(x - 5.7)"}
      resolved: [x]
      initial: {x: 1, y: 1}
      scheme: rk4
      dt: 0.1
      snapshots: 20000
      discard: 500
  chua:
    system:
      equations:
        x: "15.6*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1)))"
        y: "x - y + z"
        z: "-28*y"
      resolved: [x]
      initial: {x: 0.7}
      scheme: rk4
      dt: 0.02
      snapshots: 20000
      discard: 500
  hindmarsh_rose:
    system:
      equations:
        v: "w - v^3 + 3*v^2 - z + 3.25"
        w: "1 - 5*v^2 - w"
        z: "0.006*(4*(v + 1.6) - z)"
      resolved: [v]
      initial: {v: -1, w: -5, z: 3}
      scheme: rk4
      substeps: 4
      dt: 0.2
      snapshots: 30000
      discard: 2000
  predator_prey:
    system:
      equations:
        prey: "prey*(1 - prey/3) - prey*predator/(1 + prey)"
        predator: "predator*(prey/(1 + prey) - 0.4)"
      resolved: [prey]
      initial: {prey: 1, predator: 1}
      scheme: rk4
      dt: 0.2
      snapshots: 3000
      noise: 0.01
  ikeda:
    system:
      kind: map
      equations:
        x: "1 + 0.9*(x*cos(0.4 - 6/(1 + x^2 + y^2)) - y*sin(0.4 - 6/(1 + x^2 + y^2)))"
        y: "0.9*(x*sin(0.4 - 6/(1 + x^2 + y^2)) + y*cos(0.4 - 6/(1 + x^2 + y^2)))"
      resolved: [x]
      initial: {x: 0.1, y: 0.1}
      snapshots: 8000
      discard: 100
