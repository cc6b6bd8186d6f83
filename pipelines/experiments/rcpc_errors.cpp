// Measures the codes through the product's own coder, channel and decoder.

#include <cmath>
#include <iomanip>
#include <iostream>

#include "core/coding/rcpc/error_rates.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "pipelines/support/error_count.hpp"
#include "tools/support/progress.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using namespace rcpc;

// Up to the SNR at which errors are too rare to count.
std::vector<ErrorRates> measure(Rate rate) {
  constexpr std::int64_t kFewestEvents = 200;
  std::vector<ErrorRates> row;
  for (double snr = kLowestMeasuredSnr;; snr += kMeasuredSnrStep) {
    const ErrorCount count = count_errors(
        rate, snr, {.packet_size = 2000, .enough_events = 5000, .most_bits = 40'000'000});
    if (count.events < kFewestEvents) {
      return row;
    }
    row.push_back(count.rates());
  }
}

}  // namespace

void print_rcpc_table() {
  const std::vector<std::vector<ErrorRates>> rows = tools::results_of(
      kRates - 1, [](std::size_t row) { return measure(rate_at(static_cast<int>(row) + 1)); });
  std::cout
      << "// Made by `experiment rcpc-table`.\n\n#include "
         "\"core/coding/rcpc/error_rates.hpp\"\n\nnamespace triage::rcpc {\n\n"
         "// NOLINTNEXTLINE(readability-function-size)\n"
         "std::span<const ErrorRates> measured_error_rates(Rate rate) {\n  // clang-format off\n"
         "  static const std::array<std::vector<ErrorRates>, kRates - 1> kTable = {{"
      << std::scientific << std::setprecision(2);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    std::cout << "\n    {  // " << name_of(rate_at(static_cast<int>(row) + 1));
    for (std::size_t step = 0; step < rows[row].size(); ++step) {
      std::cout << (step % 4 == 0 ? "\n     " : "") << " {" << rows[row][step].events << ", "
                << rows[row][step].bits << "},";
    }
    std::cout << "\n    },";
  }
  std::cout << "\n  }};\n  // clang-format on\n  return kTable.at(index_of(rate) - 1);\n}\n\n}  // "
               "namespace triage::rcpc\n";
}

void compare_rcpc_errors() {
  constexpr std::size_t kSlice = 170;
  const auto scientific = [](double value) {
    return (std::ostringstream() << std::scientific << std::setprecision(1) << value).str();
  };
  tools::Table table = {
      {"rate", "snr", "wrong bits", "union bound", "slices lost (%)", "by events", "by bits"}};
  for (const auto& [index, snr] : std::vector<std::pair<int, double>>{
           {0, 7}, {1, 4}, {1, 5}, {4, 1}, {4, 2}, {5, 0}, {5, 2}, {9, -1}, {13, -2}}) {
    const Rate rate = rate_at(index);
    const ErrorCount count = count_errors(
        rate, snr, {.packet_size = kSlice, .enough_events = 3000, .most_bits = 100'000'000});
    const ErrorRates planned = error_rates(rate, snr);
    table.push_back({name_of(rate), tools::shortest(snr), scientific(count.rates().bits),
                     scientific(index == 0 ? channel_error_rate(snr)
                                           : Spectrum(code_of(rate)).union_bound(snr).bits),
                     tools::fixed(100 * count.packet_rate(), 1),
                     tools::fixed(100 * packet_error_rate(planned, kSlice), 1),
                     tools::fixed(100 * (1 - std::pow(1 - planned.bits, 8 * kSlice)), 1)});
  }
  std::cout << "Slices of " << kSlice << " bytes: measured, and as each formula predicts\n"
            << tools::to_columns(table);
}

}  // namespace triage::pipelines
