// Arithmetic in GF(256) with the polynomial 0x11d, by ISA-L.
#pragma once

#include <array>

#include "core/base/bytes.hpp"

namespace triage::codes {

using Element = std::uint8_t;

Element multiply(Element left, Element right);
Element inverse(Element value);

// Adds factors[i] times `source` to the start of targets[i], which is at least as long.
void multiply_add(std::span<std::uint8_t*> targets, std::span<const Element> factors,
                  ByteView source);

// Sets the first `size` bytes of each target to a sum over the sources. `factors` has a row for
// each target, and no source is shorter.
void multiply(std::span<std::uint8_t*> targets, std::span<const Element> factors,
              std::span<const ByteView> sources, std::size_t size);

// Adds `factor` times `source` to `target`, first padding it with zeros if it is shorter.
void multiply_add(Bytes& target, Element factor, ByteView source);

// One sum of the sources for each row of `factors`. Shorter sources count as padded with zeros.
std::vector<Bytes> weighted_sums(std::span<const Element> factors,
                                 std::span<const ByteView> sources);

// For long products, where a call for each factor would be too slow.
struct Logarithms {
  static constexpr int kOrder = 255;  // of the field's multiplicative group

  // Of first + second; zero where they are equal.
  std::array<std::array<std::uint8_t, 256>, 256> of_sum;
  std::array<Element, std::size_t{3} * kOrder> powers;
};
const Logarithms& logarithms();

}  // namespace triage::codes
