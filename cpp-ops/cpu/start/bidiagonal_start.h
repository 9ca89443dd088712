#pragma once

#include "cpu/dense/sizes.h"
#include "cpu/dense/tall_qr.h"
#include "cpu/start/bidiagonalization.h"
#include "cpu/start/staged_start.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The start for values alone. A bidiagonal form B of A has the same values, its Gram matrix is
 * tridiagonal already, and multiplying it by the eigenvectors costs next to nothing.
 */
template <class T>
class BidiagonalStart {
 public:
  using L = InRows<T>;
  using Real = RealOf<T>;

  /** Asks the call and the rows of the scaled matrix, which a QR would hide. */
  static bool suits(const Problem& problem, const Matrix<L>& a, const Worker& worker) {
    const Options& options = problem.options;
    return options.vectors == Vectors::kNone && options.qr == Qr::kAuto &&
           problem.columns >= Tuning<L>::kFewestColumnsToBidiagonalize &&
           rowNormsAreWithin(a, kMostRatio, worker);
  }

  static bool suits(const ColumnNorms<L>& norms) { return norms.areWithin(kMostRatio); }

  /**
   * Overwrites a, and leaves B times the eigenvectors in its leading square. Returns how many
   * columns are resolved.
   */
  static Index apply(const Matrix<L>& a, const ColumnNorms<L>& norms, const Worker& worker) {
    Scratch& scratch = worker.scratch();
    const Scratch::Scope scope(scratch);
    const Index n = a.columns;
    const auto b = Matrix<Reals>::take(scratch, n, 2);
    // A short reflector owes the matrix a long vector, whose products need room above.
    const Real unit = std::ldexp(Real(1), std::ilogb(norms.longest) / 2);
    reduce(a, unit, b, worker);
    const auto z = Matrix<Reals>::take(scratch, n, n);
    Real* values = solveGram(b, norms.total / unit / unit, z, worker);
    const Index* order = descendingOrder(values, n, scratch);
    permute(values, order, n, scratch);
    scaleColumn(b, 0, unit);
    scaleColumn(b, 1, unit);
    forEachColumn(z, worker, [&](Index j) { multiply(a.column(j), b, z.column(order[j])); });
    return resolvedCount(values, n);
  }

 private:
  using Reals = InRows<Real>;

  /**
   * The reduction's errors are small beside the longest row and column, and Jacobi's beside each.
   * So it serves only while they differ by less than this.
   */
  static constexpr Real kMostRatio = 4;

  /** b receives the diagonal of B / unit, and the entries right of it. */
  static void reduce(const Matrix<L>& a, Real unit, const Matrix<Reals>& b, const Worker& worker) {
    const Scratch::Scope scope(worker.scratch());
    const Matrix<L> reduced =
        Tuning<L>::prefersQrBeforeBidiagonal(a.rows, a.columns) ? TallQr<L>(a, worker).r() : a;
    forEachColumn(reduced, worker, [&](Index j) { scaleColumn(reduced, j, 1 / unit); });
    Bidiagonalization<T>(reduced, worker).run(b);
  }

  /** Fills z with the eigenvectors of B^T B. Returns multiples of its values, in new scratch
   * memory. */
  static Real* solveGram(const Matrix<Reals>& b, Real trace, const Matrix<Reals>& z,
                         const Worker& worker) {
    auto* values = worker.scratch().take<Real>(b.rows);
    auto* couplings = worker.scratch().take<Real>(b.rows);
    const Real scale = std::ldexp(Real(1), -std::ilogb(trace));
    for (Index k = 0; k < b.rows; ++k) {
      const Real above = k > 0 ? b.get(k - 1, 1) : 0;
      values[k] = (squaredModulus(b.get(k, 0)) + squaredModulus(above)) * scale;
      couplings[k] = b.get(k, 0) * b.get(k, 1) * scale;
    }
    static_assert(Tuning<L>::kFewestColumnsToBidiagonalize > Tuning<L>::kMostRowsForQl);
    const DivideAndConquer<Real> solver(values, couplings, z);
    solver.solveHalves(worker);
    solver.mergeHalves(z.columns, worker);
    return values;
  }

  /** target = B x */
  static void multiply(typename L::Pack* target, const Matrix<Reals> b, const Vec<Real>* x) {
    for (Index i = 0, next = 1; i < b.packs(); ++i, next += kLanes<Real>) {
      const Vec<Real> lower = loadFirst(reinterpret_cast<const Real*>(x) + next,
                                        std::min<Index>(kLanes<Real>, b.rows - next));
      target[i] = fromReal<typename L::Pack>(mulAdd(b.column(0)[i], x[i], b.column(1)[i] * lower));
    }
  }
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
