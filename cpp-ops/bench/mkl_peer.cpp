// Times one oneMKL routine on a batch, one matrix per thread, and prints the best time in seconds.
// It runs in a process of its own, so that MKL's symbols never meet ND4J's OpenBLAS.
#include <dlfcn.h>
#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

struct Job {
  std::string library;
  std::string routine;  // Such as dgesdd.
  int rows;
  int columns;
  int batch;
  bool vectors;
  int threads;
  double seconds;
  std::string input;  // Column-major matrices, one after another.

  [[nodiscard]] bool complex() const { return routine[0] == 'c' || routine[0] == 'z'; }
  [[nodiscard]] size_t reals(int height, int width) const {
    return static_cast<size_t>(height) * width * (complex() ? 2 : 1);
  }
};

/** Fortran takes every argument by address. */
template <class... Arguments>
void call(void* routine, Arguments*... arguments) {
  reinterpret_cast<void (*)(Arguments * ...)>(routine)(arguments...);
}

/** One thread's routine and workspace. */
template <class Real>
class Solver {
 public:
  Solver(const Job& job, void* routine)
      : job_(job), routine_(routine), kind_(job.routine.substr(1)) {
    const size_t side = job.columns;
    realWork_.resize(5 * side * side + 7 * side + 2 * side * job.rows + 8);
    integerWork_.resize(8 * side);
    int size = 2 * (job.rows + job.columns) + 6;
    if (kind_ != "gesvj") {
      work_.resize(2);
      solve(work_.data(), work_.data(), work_.data(), work_.data());
      size = static_cast<int>(work_[0]) + 1;
    }
    workSize_ = size;
    work_.resize(job.reals(size, 1));
  }

  int solve(Real* a, Real* s, Real* u, Real* v) {
    const int* m = &job_.rows;
    const int* n = &job_.columns;
    const char* part = job_.vectors ? "S" : "N";
    Real* work = work_.data();
    int info = 0;
    if (kind_ == "gesvj") {
      call(routine_, "G", job_.vectors ? "U" : "N", job_.vectors ? "V" : "N", m, n, a, m, s, n, v,
           n, work, &workSize_, &info);
    } else if (kind_ == "gesvd" && job_.complex()) {
      call(routine_, part, part, m, n, a, m, s, u, m, v, n, work, &workSize_, realWork_.data(),
           &info);
    } else if (kind_ == "gesvd") {
      call(routine_, part, part, m, n, a, m, s, u, m, v, n, work, &workSize_, &info);
    } else if (job_.complex()) {
      call(routine_, part, m, n, a, m, s, u, m, v, n, work, &workSize_, realWork_.data(),
           integerWork_.data(), &info);
    } else {
      call(routine_, part, m, n, a, m, s, u, m, v, n, work, &workSize_, integerWork_.data(), &info);
    }
    return info;
  }

 private:
  const Job& job_;
  void* routine_;
  std::string kind_;
  int workSize_ = -1;  // Asks the routine for the size.
  std::vector<Real> work_;
  std::vector<Real> realWork_;
  std::vector<int> integerWork_;
};

template <class Real>
std::vector<Real> readInput(const Job& job) {
  std::vector<Real> input(job.reals(job.rows, job.columns) * job.batch);
  std::ifstream file(job.input, std::ios::binary);
  if (!file.read(reinterpret_cast<char*>(input.data()),
                 static_cast<std::streamsize>(input.size() * sizeof(Real)))) {
    throw std::runtime_error("cannot read the batch from " + job.input);
  }
  return input;
}

template <class Real>
double bestTime(const Job& job, void* routine) {
  const std::vector<Real> input = readInput<Real>(job);
  const size_t tall = job.reals(job.rows, job.columns);
  const size_t square = job.reals(job.columns, job.columns);
  std::vector<Real> a(input.size());
  std::vector<Real> s(static_cast<size_t>(job.columns) * job.batch);
  std::vector<Real> u(input.size());
  std::vector<Real> v(square * job.batch);
  std::vector<Solver<Real>> solvers(job.threads, Solver<Real>(job, routine));
  std::atomic<int> failures{0};
  double best = std::numeric_limits<double>::infinity();
  const double deadline = omp_get_wtime() + job.seconds;
  for (int run = 0; run < 3 || omp_get_wtime() < deadline; ++run) {
    a = input;  // LAPACK overwrites its input; the copy is not charged.
    const double start = omp_get_wtime();
#pragma omp parallel for num_threads(job.threads) schedule(guided)
    for (size_t i = 0; i < static_cast<size_t>(job.batch); ++i) {
      if (solvers[omp_get_thread_num()].solve(&a[i * tall], &s[i * job.columns], &u[i * tall],
                                              &v[i * square]) != 0) {
        ++failures;
      }
    }
    best = std::min(best, omp_get_wtime() - start);
  }
  if (failures > 0) {
    throw std::runtime_error(job.routine + " reported a failure");
  }
  return best;
}

double run(const Job& job) {
  if (job.rows < job.columns || job.routine.size() != 6 ||
      (job.complex() && job.routine.substr(1) == "gesvj")) {
    throw std::runtime_error("needs rows >= columns, and gesvd, gesdd or a real gesvj");
  }
  setenv("MKL_THREADING_LAYER", "GNU", 1);
  setenv("MKL_NUM_THREADS", "1", 1);
  void* library = dlopen(job.library.c_str(), RTLD_NOW | RTLD_GLOBAL);
  void* routine = library == nullptr ? nullptr : dlsym(library, (job.routine + "_").c_str());
  if (routine == nullptr) {
    throw std::runtime_error(dlerror());
  }
  const bool single = job.routine[0] == 's' || job.routine[0] == 'c';
  return single ? bestTime<float>(job, routine) : bestTime<double>(job, routine);
}

}  // namespace

int main(int count, char** words) {
  try {
    if (count != 10) {
      throw std::runtime_error(
          "arguments: LIBRARY ROUTINE ROWS COLUMNS BATCH VECTORS(0|1) THREADS SECONDS INPUT");
    }
    std::printf("%.9f\n", run({words[1], words[2], std::stoi(words[3]), std::stoi(words[4]),
                               std::stoi(words[5]), std::stoi(words[6]) != 0, std::stoi(words[7]),
                               std::stod(words[8]), words[9]}));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "mkl_peer: %s\n", error.what());
    return 1;
  }
}
