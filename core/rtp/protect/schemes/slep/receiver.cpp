#include "core/rtp/protect/schemes/slep/receiver.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

constexpr std::int64_t kIdsACopy = 256;
constexpr ByteCount kMostCopyBytes(16 << 20);  // over a second of whole copies at 80 Mbit/s
// What one packet can have requantised: about fifty pictures of 1080p. The next parity over the
// same copies goes on from there.
constexpr int kMostBlocksAPacket = 400'000;
constexpr ByteCount kBookkeeping(64);  // of each cell

// Empty unless all are there.
PacketSpan find_span(wire::SequenceNumber first, int packets, const PacketBuffer& buffer) {
  PacketSpan span;
  for (int index = 0; index < packets; ++index) {
    const BufferedPacket* stored = buffer.find(first + index);
    if (stored == nullptr) {
      return {};
    }
    span.push_back(stored->packet.view());
  }
  return span;
}

std::int64_t floor_divide(std::int64_t value, std::int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

}  // namespace

codes::SymbolId CoarseRepairer::Key::id_of(int cell) const {
  return (first.value() * kMostVariants + variant) * kIdsACopy + cell;
}

bool CoarseRepairer::Copy::is_known() const {
  return std::ranges::all_of(cells, [](const auto& cell) { return cell.has_value(); });
}

Repairer::Verdict CoarseRepairer::add_repair(const wire::RepairPayload& repair,
                                             wire::SequenceNumber base, Time /*now*/,
                                             Restored& restored) {
  const std::optional<CoarseParity> body = parse_coarse_repair(repair);
  if (!body) {
    return Verdict::kDamaged;
  }
  const auto is_lacking = [&](const CoarseParity::Covered& copy) {
    return find_span(base + copy.offset, copy.shape.packets, buffer()).empty();
  };
  if (std::ranges::none_of(body->copies, is_lacking)) {
    return Verdict::kTaken;
  }
  keep_bounded();
  std::vector<Copies::iterator> covered;
  bool has_unknown = false;
  for (const CoarseParity::Covered& copy : body->copies) {
    covered.push_back(find_or_add(base + copy.offset, copy.shape, body->cell_size()));
    if (covered.back() == copies_.end()) {
      reject(base + copy.offset, "it comes in too many shapes");
      return Verdict::kTaken;
    }
    has_unknown |= is_lacking(copy) && !covered.back()->second.is_known();
  }
  if (!has_unknown) {
    return Verdict::kTaken;
  }
  work_ = 0;
  for (const Copies::iterator entry : covered) {
    remake(entry, restored);
  }
  if (std::ranges::none_of(covered,
                           [](Copies::iterator entry) { return entry->second.is_unusable; })) {
    for (int row = 0; row < body->rows; ++row) {
      add_row(covered, repair.header.row + row,
              body->parity.subspan(row * body->cell_size(), body->cell_size()), restored);
    }
  }
  return Verdict::kTaken;
}

void CoarseRepairer::add_media(const wire::MediaView& packet, Restored& restored) {
  coarsener_->note(packet);
  work_ = 0;
  for (auto entry = copies_.lower_bound({packet.sequence + -CopyShape::kMostPackets});
       !equations_.empty() && entry != copies_.end() && entry->first.first <= packet.sequence;
       ++entry) {
    if (packet.sequence < entry->first.first + entry->second.shape.packets) {
      remake(entry, restored);
    }
  }
}

void CoarseRepairer::forget_packets_before(wire::SequenceNumber oldest) {
  copies_.erase(copies_.begin(), copies_.lower_bound({oldest}));
  equations_.forget_before(Key{oldest}.id_of(0));
}

PacketState CoarseRepairer::state_of(wire::SequenceNumber lost) const {
  for (auto entry = copies_.lower_bound({lost + -CopyShape::kMostPackets});
       entry != copies_.end() && entry->first.first <= lost; ++entry) {
    const auto& [key, copy] = *entry;
    bool follows = lost < key.first + copy.shape.packets && !copy.is_known();
    for (int cell = 0; cell < copy.shape.cells && follows; ++cell) {
      follows = copy.cells[cell] || equations_.is_pivot(key.id_of(cell));
    }
    if (follows) {
      return PacketState::kImpliedStandIn;
    }
  }
  return PacketState::kMissing;
}

CoarseRepairer::Copies::iterator CoarseRepairer::find_or_add(wire::SequenceNumber first,
                                                             const CopyShape& shape,
                                                             std::size_t cell_size) {
  for (int variant = 0; variant < kMostVariants; ++variant) {
    const auto [entry, is_new] = copies_.try_emplace({first, variant}, Copy{shape, cell_size});
    if (is_new) {
      entry->second.cells.resize(shape.cells);
      taken_ += kBookkeeping * (shape.cells + 1);
    }
    if (entry->second.shape == shape && entry->second.cell_size == cell_size) {
      return entry;
    }
  }
  return copies_.end();
}

// Makes the copy from the packets themselves, if they are all there.
void CoarseRepairer::remake(Copies::iterator entry, Restored& restored) {
  auto& [key, copy] = *entry;
  const PacketSpan span = find_span(key.first, copy.shape.packets, buffer());
  if (span.empty() || copy.is_unusable || copy.is_known() || work_ > kMostBlocksAPacket) {
    return;
  }
  Bytes symbol;
  if (copy.shape.coarseness == 0) {
    symbol = wire::to_symbol(span.front());
  } else {
    const std::unique_ptr<Original> original = coarsener_->read(span);
    work_ += original->blocks();
    symbol = original->symbol_at(copy.shape.coarseness);
  }
  if ((symbol.size() + copy.cell_size - 1) / copy.cell_size != copy.cells.size()) {
    copy.is_unusable = true;
    reject(key.first, "it has another size when it is made here");
    return;
  }
  taken_ += ByteCount::of(symbol);
  for (std::size_t cell = 0, at = 0; cell < copy.cells.size(); ++cell, at += copy.cell_size) {
    copy.cells[cell] =
        to_bytes(ByteView(symbol).subspan(at, std::min(copy.cell_size, symbol.size() - at)));
  }
  for (int cell = 0; cell < copy.shape.cells; ++cell) {
    if (equations_.mentions(key.id_of(cell))) {
      take(equations_.substitute(key.id_of(cell), *copy.cells[cell]), restored);
    }
  }
}

void CoarseRepairer::add_row(std::span<const Copies::iterator> covered, int row, ByteView parity,
                             Restored& restored) {
  codes::Equation equation = {.sum = to_bytes(parity)};
  int column = 0;
  for (const Copies::iterator entry : covered) {
    for (int cell = 0; cell < entry->second.shape.cells; ++cell) {
      const codes::Element factor = codes::coefficient(row, column++);
      if (const std::optional<Bytes>& known = entry->second.cells[cell]) {
        codes::multiply_add(equation.sum, factor, *known);
      } else {
        equation.terms.push_back({entry->first.id_of(cell), factor});
      }
    }
  }
  take(equations_.add(std::move(equation)), restored);
}

void CoarseRepairer::take(std::vector<codes::Solution> solutions, Restored& restored) {
  for (codes::Solution& solution : solutions) {
    const std::int64_t number = floor_divide(solution.unknown, kIdsACopy);
    const std::int64_t sequence = floor_divide(number, kMostVariants);
    const Key key = {wire::SequenceNumber(sequence),
                     static_cast<int>(number - sequence * kMostVariants)};
    Copy& copy = copies_.at(key);
    if (std::optional<Bytes>& cell = copy.cells[solution.unknown - key.id_of(0)]; !cell) {
      solution.value.resize(copy.cell_size);
      taken_ += ByteCount::of(solution.value);
      cell = std::move(solution.value);
      if (copy.is_known()) {
        check(key, copy, restored);
      }
    }
  }
}

// A copy must have its checksum, and a coarse one must also read as slices to their ends.
void CoarseRepairer::check(const Key& key, Copy& copy, Restored& restored) {
  Bytes symbol;
  for (const std::optional<Bytes>& cell : copy.cells) {
    append(symbol, *cell);
  }
  std::optional<wire::MediaPacket> packet = wire::from_symbol(symbol, key.first);
  if (packet && copy.shape.coarseness == 0 && context().format().inspect(packet->payload)) {
    restored.packets.push_back(std::move(*packet));
  } else if (packet && copy.shape.coarseness > 0 &&
             coarsener_->read({packet->view()})->is_sound()) {
    restored.stand_ins.push_back({std::move(*packet), copy.shape.packets});
  } else {
    reject(key.first, "it fails its check");
    std::ranges::fill(copy.cells, std::nullopt);
    equations_.clear();
  }
}

void CoarseRepairer::reject(wire::SequenceNumber first, const char* reason) {
  context().log.detail("the coarse copy of packet ", first.on_wire(), " is rejected: ", reason);
  ++context().stats.rejected_stand_ins;
}

void CoarseRepairer::keep_bounded() {
  if (taken_ < kMostCopyBytes) {
    return;
  }
  // The newest are kept, up to half the limit.
  taken_ = ByteCount();
  for (auto entry = copies_.rbegin(); entry != copies_.rend(); ++entry) {
    taken_ += kBookkeeping;
    for (const std::optional<Bytes>& cell : entry->second.cells) {
      taken_ += kBookkeeping + (cell ? ByteCount::of(*cell) : ByteCount());
    }
    if (taken_ * 2 > kMostCopyBytes) {
      forget_packets_before(entry->first.first + 1);
      return;
    }
  }
}

}  // namespace triage::transport
