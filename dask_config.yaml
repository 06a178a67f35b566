# ftirflow's Dask settings. Your own win over these: see docs/cluster.md.

ftirflow:
  # How long a run waits while its cluster has no worker that can go on.
  worker-wait: 5 minutes
  # The same, if every worker so far was unfit: then the fault is likely common to all.
  unfit-wait: 30 seconds
  # Where a local cluster serves Dask's dashboard. A port in use is replaced by a free one.
  dashboard-address: "127.0.0.1:8787"

distributed:
  scheduler:
    # A task that loses two workers is split, to find the input that kills them.
    allowed-failures: 1
  worker:
    profile:
      enabled: false  # sampling the stack costs a busy worker several percent
    memory:
      monitor-interval: 500ms
  admin:  # watched less often, since the client shares the workers' cores
    tick:
      interval: 500ms
      limit: 30s
    system-monitor:
      interval: 2s
      gil:
        enabled: false
  diagnostics:
    nvml: false
  nanny:
    pre-spawn-environ:
      # glibc would hand each large temporary back to the system and page it in again.
      MALLOC_TRIM_THRESHOLD_: 268435456
      MALLOC_MMAP_THRESHOLD_: 33554432
      # Parallelism comes from worker processes, one a core.
      OMP_NUM_THREADS: 1
      MKL_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1
