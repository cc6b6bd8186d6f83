#include "core/video/h264/macroblock/macroblock.hpp"

namespace triage::h264 {

void SliceData::add(Macroblock macroblock) {
  macroblock.differences_end = static_cast<std::uint32_t>(differences.size());
  macroblock.coefficients_end = static_cast<std::uint32_t>(coefficients.size());
  macroblocks.push_back(macroblock);
}

void SliceData::truncate(std::size_t count) {
  macroblocks.resize(count);
  const Macroblock last = count == 0 ? Macroblock() : macroblocks.back();
  differences.resize(last.differences_end);
  coefficients.erase(coefficients.begin() + last.coefficients_end, coefficients.end());
  tail.clear();
}

std::span<const Coefficient> SliceData::coefficients_of(std::size_t index) const {
  const std::size_t begin = index == 0 ? 0 : macroblocks[index - 1].coefficients_end;
  return std::span(coefficients).subspan(begin, macroblocks[index].coefficients_end - begin);
}

}  // namespace triage::h264
