# All that Firedrake needs to be compiled. docs/install.md has the commands that follow.
name: rodclimb
channels:
  - conda-forge
dependencies:
  - python=3.11
  # Firedrake 2026.10 takes this PETSc and no other, and rodclimb needs real scalars.
  - petsc=3.26.0=real*
  - petsc4py=3.26.0
  - openmpi=5
  - mpi4py=4.1.2
  - numpy=2.4.6
  # Kernels are compiled as they are needed, so the compilers stay.
  - c-compiler
  - cxx-compiler
  - fortran-compiler
  - cmake
  - make
  - ninja
  - pkg-config
  - pip
  - setuptools>=77.0.3
  - wheel
  - pip:
      - Cython==3.3.2
      - firedrake-rtree==2026.3.0
      - libsupermesh==2026.3
      - petsctools==2026.1
      - pkgconfig
      - pybind11==3.1.0
      - rtree==1.4.1
