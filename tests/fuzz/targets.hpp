// Each target takes a sequence of records, since parsers keep state from one input to the next.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "core/base/big_endian.hpp"
#include "core/base/bytes.hpp"
#include "core/base/codec.hpp"

namespace triage::fuzz {

struct Record {
  std::uint8_t control = 0;  // each target gives it a meaning
  ByteView bytes;
};

// A control byte, a size of two bytes, and the content.
inline std::vector<Record> split_records(ByteView input) {
  std::vector<Record> records;
  while (input.size() >= 3) {
    const ByteView bytes =
        input.subspan(3, std::min<std::size_t>(read_u16(input, 1), input.size() - 3));
    records.push_back({input[0], bytes});
    input = input.subspan(3 + bytes.size());
  }
  return records;
}

inline void append_record(Bytes& output, std::uint8_t control, ByteView bytes) {
  output.push_back(control);
  append_u16(output, static_cast<std::uint16_t>(bytes.size()));
  append(output, bytes);
}

inline void require(bool condition) {
  if (!condition) {
    std::abort();
  }
}

void fuzz_headers(ByteView input, Codec codec);
void fuzz_macroblocks(ByteView input);
void fuzz_concealer(ByteView input, Codec codec);
void fuzz_healing(ByteView input, Codec codec);
void fuzz_requantiser(ByteView input);
void fuzz_importance(ByteView input);
void fuzz_packets(ByteView input);
void fuzz_feedback(ByteView input);
void fuzz_tracks(ByteView input);
void fuzz_bridge(ByteView input);
void fuzz_aac(ByteView input);
void fuzz_settings(ByteView input);
void fuzz_bond(ByteView input);
void fuzz_calls(ByteView input);
void fuzz_radio(ByteView input);

}  // namespace triage::fuzz
