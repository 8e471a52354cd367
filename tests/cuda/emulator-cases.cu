/* Right and wrong CUDA programs, for the emulator to run. The argument picks one. */
#include "dex2c_emulator.h"

enum { THREADS = 96, BLOCKS = 5, COUNT = THREADS * BLOCKS };

template <class... Parameters, class... Args>
static void launch(void (*kernel)(Parameters...), dim3 grid, dim3 block, size_t shared, Args... args) {
  cudaLaunchConfig_t config = {};
  config.gridDim = grid;
  config.blockDim = block;
  config.dynamicSmemBytes = shared;
  cudaLaunchKernelEx(&config, kernel, args...);
}

static __global__ void reverse_block(int *out, bool synchronise) {
  __shared__ int staged[THREADS];
  staged[threadIdx.x] = (int)(blockIdx.x * THREADS + threadIdx.x);
  if (synchronise) __syncthreads();
  out[blockIdx.x * THREADS + threadIdx.x] = staged[THREADS - 1 - threadIdx.x];
}

static __global__ void note_arrival(int *out) {
  out[1 + atomicAdd(out, 1)] = (int)(blockIdx.x * blockDim.x + threadIdx.x);
}

static __global__ void note_place(int *out) {
  const unsigned block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
  const unsigned thread = (threadIdx.z * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x;
  atomicAdd(&out[block * blockDim.x * blockDim.y * blockDim.z + thread], 2);
}

static __global__ void shuffle(int *out) {
  const int own = (int)threadIdx.x;
  out[own] = __shfl_down_sync(0xffffffffu, own, 3) * 100 + __shfl_sync(0xffffffffu, own, 33);
}

static __global__ void barrier_for_some(int *) {
  if (threadIdx.x < 40) __syncthreads();
}

static __global__ void two_barriers(int *) {
  if (threadIdx.x % 2) {
    __syncthreads();
  } else {
    __syncthreads();
  }
}

static __global__ void shuffle_for_some(int *out) {
  if (threadIdx.x != 7) out[threadIdx.x] = __shfl_down_sync(0xffffffffu, 1, 1);
}

static __global__ void write_at(int *out, int position) { out[position] = 1; }

static __global__ void write_shared(int *, int position) { dex_shared[position] = 1; }

int main(int, char **argv) {
  const auto is = [&](const char *name) { return strcmp(argv[1], name) == 0; };
  static int host[COUNT + 1];
  int *device;
  cudaMallocAsync((void **)&device, sizeof host, NULL);
  const auto fetch = [&] {
    cudaMemcpyAsync(host, device, sizeof host, cudaMemcpyDeviceToHost, NULL);
    cudaStreamSynchronize(NULL);
  };

  if (is("barrier") || is("missing barrier")) {
    launch(reverse_block, BLOCKS, THREADS, 0, device, is("barrier"));
    fetch();
    int wrong = 0;
    for (int i = 0; i < COUNT; i++) wrong += host[i] != i / THREADS * THREADS + THREADS - 1 - i % THREADS;
    printf("%d wrong", wrong);
  }
  if (is("order")) {
    cudaMemsetAsync(device, 0, sizeof(int), NULL);
    launch(note_arrival, BLOCKS, THREADS, 0, device);
    fetch();
    for (int i = 1; i <= COUNT; i++) printf("%d ", host[i]);
  }
  if (is("three dimensions")) {
    launch(note_place, dim3(2, 5, 2), dim3(4, 3, 2), 0, device);
    fetch();
    int visited = 0;
    for (int value : host) visited += value == 1;
    printf("%d visited once", visited);
  }
  if (is("shuffle")) {
    launch(shuffle, 1, 64, 0, device);
    fetch();
    printf("%d %d %d %d", host[0], host[28], host[29], host[32]);
  }
  if (is("counters")) {
    cudaMemcpyAsync(device, host, 40, cudaMemcpyHostToDevice, NULL);
    cudaMemcpyAsync(device + 10, device, 8, cudaMemcpyDeviceToDevice, NULL);
    launch(write_at, 1, 1, 0, device, 0);
    cudaMemcpyAsync(host, device, 4, cudaMemcpyDeviceToHost, NULL);
    const int early = host[0];
    cudaStreamSynchronize(NULL);
    const dex_emulator::counters &count = dex_emulator::count;
    printf("%d launch, %d up, %d across, %d down, %d then %d", (int)count.launches, (int)count.bytes_to_device,
           (int)count.bytes_on_device, (int)count.bytes_to_host, early, host[0]);
  }
  if (is("barrier for some")) launch(barrier_for_some, 1, THREADS, 0, device);
  if (is("two barriers")) launch(two_barriers, 1, THREADS, 0, device);
  if (is("shuffle for some")) launch(shuffle_for_some, 1, 32, 0, device);
  if (is("empty grid")) launch(write_at, 0, 1, 0, device, 0);
  if (is("empty block")) launch(write_at, 1, 0, 0, device, 0);
  if (is("tall grid")) launch(write_at, dim3(1, 65536), 1, 0, device, 0);
  if (is("wide grid")) launch(write_at, 1u << 31, 1, 0, device, 0);
  if (is("large block")) launch(write_at, 1, dim3(32, 33), 0, device, 0);
  if (is("too much shared memory")) launch(write_at, 1, 1, (48 << 10) + 1, device, 0);
  if (is("host reads")) printf("%d", device[0]);
  if (is("host writes")) device[0] = 1;
  if (is("host pointer")) launch(write_at, 1, 1, 0, host, 0);
  if (is("copy the wrong way")) cudaMemcpyAsync(host, device, 4, cudaMemcpyHostToDevice, NULL);
  if (is("copy too much")) cudaMemcpyAsync(device + 1, host, sizeof host, cudaMemcpyHostToDevice, NULL);
  if (is("overrun")) launch(write_at, 1, 1, 0, device, COUNT + 1);
  if (is("shared overrun")) launch(write_shared, 1, 1, 64, device, 64);
  cudaFreeAsync(device, NULL);
  if (is("freed pointer")) launch(write_at, 1, 1, 0, device, 0);
  return 0;
}
