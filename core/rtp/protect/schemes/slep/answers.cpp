#include "core/rtp/protect/schemes/slep/layout.hpp"
#include "core/rtp/protect/schemes/slep/sender.hpp"

namespace triage::transport {
namespace {

static_assert(kAnswerRows <= kMostCoarseRows);

class CoarseAnswers final : public AnswerForm {
 public:
  CoarseAnswers(PacketHistory& history, const CopySettings& settings)
      : history_(history), settings_(settings) {}

  wire::Code code() const override { return wire::Code::kCoarse; }

  // A copy is made once, for all who ask.
  Candidate candidate_for(SentPacket& packet) const override {
    if (!packet.copy) {
      make_copies(unit_around(packet), history_.coarsener(), settings_);
    }
    const CoarseCopy& copy = *packet.copy;
    Candidate candidate = {&packet,
                           packet.value,
                           copy.steps,
                           copy.first,
                           copy.shape.coarseness == 0,
                           copy.shape.cells,
                           wire::wire_size(copy.size())};
    if (!candidate.is_exact) {
      candidate.value.size = copy.size() + coarse_header_size(copy, copy);
      candidate.value.importance = copy.saves;
    }
    return candidate;
  }

  // Half of the rows' number, so that there are rows enough for all of them and for spares.
  bool fits(const Candidate& first, int columns, const Candidate& next) const override {
    return fits_one_header(*first.packet->copy, columns, *next.packet->copy) &&
           columns + next.columns <= kAnswerRows / 2;
  }

 private:
  // All the fragments of the packet's unit, or else the packet alone.
  SubBlock unit_around(SentPacket& asked) const {
    const auto info_of = [](const SentPacket* packet) {
      return PayloadFormat(kCoarseCodec).inspect(packet->media().payload).value();
    };
    SubBlock unit = {&asked};
    while (!info_of(unit.front()).starts_unit || !info_of(unit.back()).ends_unit) {
      const bool goes_back = !info_of(unit.front()).starts_unit;
      SentPacket* next = history_.find(
          (goes_back ? unit.front()->sequence() + -1 : unit.back()->sequence() + 1).on_wire());
      if (next == nullptr || next->copy || unit.size() == CopyShape::kMostPackets) {
        return {&asked};
      }
      unit.insert(goes_back ? unit.begin() : unit.end(), next);
    }
    return unit;
  }

  PacketHistory& history_;
  CopySettings settings_;
};

}  // namespace

std::unique_ptr<AnswerForm> make_coarse_answers(PacketHistory& history, ByteCount payload_limit,
                                                CopySettings settings) {
  settings.cell_size =
      cell_size_for(std::max(history.longest_payload(), payload_limit - wire::kRepairReserve));
  return std::make_unique<CoarseAnswers>(history, settings);
}

}  // namespace triage::transport
