#include "test/cpu/routes.h"

namespace batchsvd::test {

INSTANTIATE_TEST_SUITE_P(Cpu, SolverSuite, SolverSuite::on(cpuRoutes()), SolverSuite::nameOf);

}  // namespace batchsvd::test
