#include "core/coding/codes/table_products.hpp"

#if defined(__arm__) && defined(__ARM_NEON)

#include <arm_neon.h>

#include <algorithm>

namespace triage::codes {
namespace {

constexpr int kLanes = 16;
// A factor's products with each low half of a byte, and then with each high half.
constexpr int kTableSize = 2 * kLanes;

uint8x8x2_t load_half_table(const std::uint8_t* entries) {
  return {vld1_u8(entries), vld1_u8(entries + kLanes / 2)};
}

uint8x16_t look_up_lanes(uint8x8x2_t table, uint8x16_t places) {
  return vcombine_u8(vtbl2_u8(table, vget_low_u8(places)), vtbl2_u8(table, vget_high_u8(places)));
}

void add_product(int size, const std::uint8_t* table, const std::uint8_t* source,
                 std::uint8_t* target) {
  const uint8x8x2_t of_low = load_half_table(table);
  const uint8x8x2_t of_high = load_half_table(table + kLanes);
  int at = 0;
  for (; at + kLanes <= size; at += kLanes) {
    const uint8x16_t bytes = vld1q_u8(source + at);
    const uint8x16_t product =
        look_up_lanes(of_low, bytes & 0x0f) ^ look_up_lanes(of_high, bytes >> 4);
    vst1q_u8(target + at, vld1q_u8(target + at) ^ product);
  }
  for (; at < size; ++at) {
    target[at] ^= table[source[at] & 0x0f] ^ table[kLanes + (source[at] >> 4)];
  }
}

}  // namespace

void sum_products(int size, int columns, int rows, std::uint8_t* tables, std::uint8_t** sources,
                  std::uint8_t** targets) {
  for (int row = 0; row < rows; ++row) {
    std::fill_n(targets[row], size, 0);
  }
  for (int column = 0; column < columns; ++column) {
    add_products(size, columns, rows, column, tables, sources[column], targets);
  }
}

void add_products(int size, int columns, int rows, int column, std::uint8_t* tables,
                  std::uint8_t* source, std::uint8_t** targets) {
  for (int row = 0; row < rows; ++row) {
    add_product(size, tables + (row * columns + column) * kTableSize, source, targets[row]);
  }
}

}  // namespace triage::codes

#else

#include <isa-l/erasure_code.h>

namespace triage::codes {
namespace {

#if defined(__x86_64__)
[[gnu::target("avx")]] void zero_upper_halves() {
  __builtin_ia32_vzeroupper();
}
#endif

// ISA-L 2.30 leaves the upper halves of the AVX registers in use. That slows all SSE code after it,
// and doubles the time of a repair.
void release_avx_registers() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx")) {
    zero_upper_halves();
  }
#endif
}

}  // namespace

void sum_products(int size, int columns, int rows, std::uint8_t* tables, std::uint8_t** sources,
                  std::uint8_t** targets) {
  ec_encode_data(size, columns, rows, tables, sources, targets);
  release_avx_registers();
}

void add_products(int size, int columns, int rows, int column, std::uint8_t* tables,
                  std::uint8_t* source, std::uint8_t** targets) {
  ec_encode_data_update(size, columns, rows, column, tables, source, targets);
  release_avx_registers();
}

}  // namespace triage::codes

#endif
