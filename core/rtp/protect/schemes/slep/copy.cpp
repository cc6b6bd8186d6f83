#include "core/rtp/protect/schemes/slep/copy.hpp"

#include <algorithm>
#include <cmath>

namespace triage::transport {
namespace {

// More cells pad a copy less, and use up a code's columns sooner. An entry can name seven.
constexpr int kCellsAPacket = 6;
constexpr ByteCount kUsualEntries(40);  // in a header; with more, a packet holds a row less
constexpr int kMostCellsACopy = 48;     // a quarter of a code's columns
// Margins on the forecast of a copy's size, at the first try and the second: one byte too many
// costs a whole cell.
constexpr double kFirstMargin = 1.04;
constexpr double kSecondMargin = 1.03;

int cells_of(ByteCount symbol, ByteCount cell_size) {
  return static_cast<int>((symbol.count() + cell_size.count() - 1) / cell_size.count());
}

CoarseCopy exact_copy(const SentPacket& packet, ByteCount cell_size) {
  const allocate::Packet& value = packet.value;
  CoarseCopy copy = {
      packet.sequence(), {}, cell_size, wire::to_symbol(packet.media()), value.importance};
  copy.shape.cells = cells_of(ByteCount::of(copy.symbol), cell_size);
  copy.steps = {{allocate::worth_of_sending(value, {}), copy.size()}};
  return copy;
}

class Chooser {
 public:
  Chooser(const PacketSpan& span, const allocate::Packet& value, Coarsener& coarsener,
          const CopySettings& settings)
      : span_(span),
        value_(value),
        settings_(settings),
        original_(coarsener.read(span)),
        forecast_(original_->forecast()),
        whole_cells_(cells_of(ByteCount(std::llround(size_at(0))), settings.cell_size)) {}

  // Nothing where the packets are better covered as they are.
  std::optional<CoarseCopy> make() {
    if (!original_->is_covered()) {
      return std::nullopt;
    }
    const int cells =
        settings_.size_percent == kSizeByImportance ? cells_by_importance() : cells_by_size();
    if (cells >= whole_cells_ || cells > kMostCellsACopy) {
      return std::nullopt;
    }
    CoarseCopy copy = code(cells);
    const bool is_smaller =
        copy.shape.cells > 0 && copy.shape.cells < std::min(whole_cells_, kMostCellsACopy);
    return is_smaller ? std::optional(std::move(copy)) : std::nullopt;
  }

  const std::vector<allocate::Demand>& steps() const { return steps_; }

 private:
  double size_at(Coarseness coarseness) const {
    return forecast_.size[coarseness] + wire::kSymbolHeaderSize.real();
  }

  // The finest that is expected to fit, when the forecast is off by the factor `bias`.
  Coarseness fitting(int cells, double bias, Coarseness least = 1) const {
    Coarseness coarseness = least;
    while (coarseness < kCoarsest &&
           bias * size_at(coarseness) > (settings_.cell_size * cells).real()) {
      ++coarseness;
    }
    return coarseness;
  }

  int fewest_cells() const {
    return cells_of(ByteCount(std::llround(size_at(kCoarsest))), settings_.cell_size);
  }
  double harm_at(Coarseness coarseness) const {
    return forecast_.error[coarseness] * value_.spread;
  }

  int cells_by_size() const {
    const double wanted = size_at(0) * settings_.size_percent / 100 / settings_.cell_size.real();
    const int cells = std::max(static_cast<int>(std::lround(wanted)), fewest_cells());
    // Errors pile up in intra slices, whose copies can be worse than concealment.
    return harm_at(fitting(cells, 1)) < value_.importance / 2 ? cells : whole_cells_;
  }

  int cells_by_importance() {
    // Any lost fragment costs the whole copy, where as it is it would cost only itself.
    const double exposure =
        (static_cast<double>(span_.size()) + settings_.burst - 1) / settings_.burst;
    int best = whole_cells_;
    double least = settings_.price * (settings_.cell_size * whole_cells_).real();
    std::vector<allocate::Option> options = {{0, value_.importance}};
    for (int cells = fewest_cells(); cells < std::min(whole_cells_, kMostCellsACopy); ++cells) {
      options.push_back({(settings_.cell_size * cells).real(), harm_at(fitting(cells, 1))});
      const double cost =
          exposure * (options.back().distortion + settings_.price * options.back().cost);
      // Losses that come in larger lumps need more parity for the same mean.
      const bool is_lumpier = cells > settings_.burst * kCellsAPacket;
      if (cost < least && (span_.size() == 1 || !is_lumpier) &&
          options.back().distortion < value_.importance) {
        best = cells;
        least = cost;
      }
    }
    options.push_back({(settings_.cell_size * whole_cells_).real(), 0});
    steps_ = allocate::demand_of(std::move(options));
    return best;
  }

  CoarseCopy code(int cells) const {
    Coarseness coarseness = fitting(cells, kFirstMargin);
    Bytes symbol = original_->symbol_at(coarseness);
    if (ByteCount::of(symbol) > settings_.cell_size * cells && coarseness < kCoarsest) {
      const double bias = kSecondMargin * ByteCount::of(symbol).real() / size_at(coarseness);
      const Coarseness second = fitting(cells, bias, coarseness + 1);
      // Where even that would not fit, the cell that the first try takes is well spent.
      if (bias * size_at(second) <= (settings_.cell_size * cells).real() ||
          settings_.size_percent == 0) {
        coarseness = second;
        symbol = original_->symbol_at(coarseness);
      }
    }
    const CopyShape shape = {static_cast<int>(span_.size()), coarseness,
                             cells_of(ByteCount::of(symbol), settings_.cell_size)};
    // The forecast of harm is rough, and a copy is never much worse than a guess.
    const Importance saves =
        std::max(value_.importance - harm_at(coarseness), value_.importance / 10);
    return {span_.front().sequence, shape, settings_.cell_size, std::move(symbol), saves};
  }

  const PacketSpan& span_;
  const allocate::Packet& value_;
  const CopySettings& settings_;
  std::unique_ptr<Original> original_;
  Original::Forecast forecast_;
  int whole_cells_;
  std::vector<allocate::Demand> steps_;
};

}  // namespace

ByteCount cell_size_for(ByteCount payload_limit) {
  const ByteCount rows =
      payload_limit + wire::kRepairReserve - wire::kRepairHeaderSize - kUsualEntries;
  // One entry must be able to name a whole packet as it is.
  const int least =
      cells_of(payload_limit + wire::kSymbolHeaderSize, ByteCount(CopyShape::kMostCellsAPacket));
  return ByteCount(std::max<std::int64_t>(rows.count() / kCellsAPacket, least));
}

void make_copies(std::span<SentPacket* const> packets, Coarsener& coarsener,
                 const CopySettings& settings) {
  const SentPacket& first = *packets.front();
  const bool is_tiny = packets.size() == 1 && first.symbol_size() <= settings.cell_size.size();
  std::vector<allocate::Demand> steps;
  std::shared_ptr<const CoarseCopy> shared;
  if (!is_tiny && !first.value.essential && std::ssize(packets) <= CopyShape::kMostPackets) {
    PacketSpan span(packets.size());
    std::ranges::transform(packets, span.begin(), &SentPacket::media);
    Chooser chooser(span, first.value, coarsener, settings);
    std::optional<CoarseCopy> copy = chooser.make();
    steps = chooser.steps();
    if (copy) {
      copy->steps =
          steps.empty()
              ? std::vector<allocate::Demand>{{copy->saves / copy->size().real(), copy->size()}}
              : steps;
      shared = std::make_shared<CoarseCopy>(std::move(*copy));
    }
  }
  for (SentPacket* packet : packets) {
    packet->copy = shared;
    if (!shared) {
      CoarseCopy copy = exact_copy(*packet, settings.cell_size);
      copy.steps = packets.size() == 1 && !steps.empty() ? steps : copy.steps;
      packet->copy = std::make_shared<CoarseCopy>(std::move(copy));
    }
  }
}

}  // namespace triage::transport
