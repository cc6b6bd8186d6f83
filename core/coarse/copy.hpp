// The copies that coarse parity is made over, and the choice of their size.
#pragma once

#include <memory>

#include "core/coarse/original.hpp"
#include "core/coarse/size.hpp"
#include "core/coding/allocate/block_allocator.hpp"
#include "core/wire/coarse.hpp"

namespace triage::coarse {

struct Copy {
  wire::SequenceNumber first;
  wire::CopyShape shape;
  ByteCount cell_size;
  Bytes symbol;
  Importance saves = 0;                 // of the loss, when it stands in
  std::vector<allocate::Demand> steps;  // what larger and larger copies would have bought

  ByteCount size() const { return cell_size * shape.cells; }
};
using CopyPtr = std::shared_ptr<const Copy>;

struct Wish {
  ByteCount cell_size;
  double size_percent = kSizeByImportance;
  allocate::Price price = 0;  // of a byte of the copy, where importance chooses
  double burst = 1;
};

// Rows of this size fill a repair packet. `payload_limit` is the media's.
ByteCount cell_size_for(ByteCount payload_limit);

// One for each packet: the copy that holds it. `values` are those of the span's packets.
std::vector<CopyPtr> make_copies(const Span& span, std::span<const allocate::Packet> values,
                                 h264::ParameterSets& sets, const Wish& wish);

// The payloads of `rows` parity rows over the copies, which ascend and fit one header.
std::vector<Bytes> make_parity(std::span<const CopyPtr> copies, wire::CoarseHeader header, int rows,
                               ByteCount payload_limit);
// Whether one header can name a copy as well as those from `first` on, which have `cells`.
bool fits_one_header(const Copy& first, int cells, const Copy& last);
// The rows that fit a packet, and what the packet takes on the link besides them.
int rows_a_packet(std::span<const CopyPtr> copies, ByteCount payload_limit);
ByteCount parity_header(std::span<const CopyPtr> copies);

constexpr int kMostColumns = 192;
constexpr int kMostRows = codes::kLongestBlock - kMostColumns;

}  // namespace triage::coarse
