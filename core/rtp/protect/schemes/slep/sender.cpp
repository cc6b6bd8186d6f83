#include "core/rtp/protect/schemes/slep/sender.hpp"

#include <cmath>

#include "core/rtp/protect/parity/block_protector.hpp"
#include "core/rtp/protect/parity/window_protector.hpp"
#include "core/rtp/protect/schemes/slep/layout.hpp"

namespace triage::transport {
namespace {

// Makes the copies of a picture's packets. Returns the first packet of each.
SubBlock copy_picture(SubBlock packets, ProtectionContext& context) {
  // The bytes of parity that a byte of a copy needs, over the share of packets that are lost.
  constexpr double kParityPerLoss = 2.5;
  const ProtectionSettings& settings = context.settings;
  const CopySettings copies = {
      cell_size_for(settings.media_payload_limit()), settings.coarse_percent,
      context.budget.price() * kParityPerLoss * std::sqrt(settings.burst), settings.burst};
  PacketHistory& history = context.stream.history();
  for (auto first = packets.begin(), last = first; last != packets.end(); ++last) {
    if (PayloadFormat(kCoarseCodec).inspect((*last)->media().payload)->ends_unit) {
      make_copies({first, last + 1}, history.coarsener(), copies);
      first = last + 1;
    }
  }
  std::erase_if(packets,
                [](const SentPacket* packet) { return packet->sequence() != packet->copy->first; });
  return packets;
}

// Runs of about `length` packets, each of which fits one header.
std::vector<SubBlock> cut(const SubBlock& packets, std::size_t length) {
  std::vector<SubBlock> runs;
  int cells = 0;
  for (SentPacket* packet : packets) {
    if (runs.empty() || runs.back().size() == length ||
        !fits_one_header(*runs.back().front()->copy, cells, *packet->copy)) {
      runs.emplace_back();
      cells = 0;
    }
    runs.back().push_back(packet);
    cells += packet->copy->shape.cells;
  }
  return runs;
}

std::vector<SubBlock> cut_evenly(const SubBlock& packets) {
  const std::size_t count = cut(packets, packets.size()).size();
  return cut(packets, count == 0 ? 0 : (packets.size() + count - 1) / count);
}

// What rows of parity over some copies cost.
struct RowCosts {
  RowCosts(const SubBlock& packets, const ProtectionSettings& settings)
      : cell(packets.front()->copy->cell_size),
        header(coarse_header_size(*packets.front()->copy, *packets.back()->copy) +
               settings.trailer),
        batch(rows_a_packet(packets, settings.repair_payload_limit())) {}

  ByteCount of(int rows) const { return cell * rows + header * ((rows + batch - 1) / batch); }
  int affordable(int wanted, ByteCount allowance) const {
    int rows = std::min(wanted, kMostCoarseRows);
    while (rows > 0 && of(rows) > allowance) {
      --rows;
    }
    return rows;
  }

  ByteCount cell;
  ByteCount header;
  int batch;  // the rows that fill a packet
};

// A protector that sees one packet for each copy.
template <typename Base>
class OverCopies : public Base {
  using Base::Base;

  ParityOrders add(SubBlock packets, Time now, Time next_picture) final {
    return Base::add(copy_picture(std::move(packets), this->context()), now, next_picture);
  }
  bool needs_spread() const final { return true; }
};

// As in the paper: the whole allowance goes into one code over every copy of a block.
class CoarseBlockProtector final : public OverCopies<BlockProtector> {
  using OverCopies::OverCopies;

  std::vector<SubBlock> split(const SubBlock& block) const override { return cut_evenly(block); }

  ByteCount protect(const SubBlock& packets, ByteCount allowance, ParityOrders& orders) override {
    const RowCosts costs(packets, settings());
    orders.push_back(
        {packets, costs.affordable(kMostCoarseRows, allowance), 0, wire::Code::kCoarse});
    return costs.of(orders.back().rows);
  }
};

class CoarseWindowProtector final : public OverCopies<WindowProtector> {
  using OverCopies::OverCopies;

  std::vector<SubBlock> split() override { return cut_evenly({window().begin(), window().end()}); }
  int rows() const override { return kMostCoarseRows; }

  // Its sub-blocks are runs, so only the first has earlier packets beside it.
  bool may_join(const SentPacket& packet, const SubBlock& covered,
                std::size_t index) const override {
    if (index > 0) {
      return false;
    }
    const CoarseCopy& last = *covered.back()->copy;
    int cells = packet.copy->shape.cells - last.shape.cells;
    for (const SentPacket* other : covered) {
      cells += other->copy->shape.cells;
    }
    // The longer header must not push a row out of its packet.
    const ByteCount limit = settings().repair_payload_limit();
    return fits_one_header(*packet.copy, cells, last) &&
           rows_a_packet(*packet.copy, last, limit) == rows_a_packet(covered, limit);
  }

  // It plans as if each copy were of the mean size, and turns that parity into rows.
  ParityOrder protect(const SubBlock& packets, const Turn& turn, double& owed,
                      ByteCount& savings) override {
    const RowCosts costs(packets, settings());
    // A copy is lost with any of its packets, so it counts once for each.
    std::vector<std::size_t> places;
    double cells = 0;
    for (std::size_t place = 0; place < packets.size(); ++place) {
      const CopyShape& shape = packets[place]->copy->shape;
      places.insert(places.end(), shape.packets, place);
      cells += shape.cells * shape.packets;
    }
    cells /= static_cast<double>(places.size());
    const ByteCount each(std::llround(cells * costs.of(costs.batch).real() / costs.batch));
    std::vector<allocate::Packet> values;
    values.reserve(places.size());
    for (const std::size_t place : places) {
      values.push_back({each, packets[place]->copy->saves * share_for_parity(*packets[place]),
                        packets[place]->value.essential});
    }
    const allocate::ProtectionChoices choices(allocate::Strategy::kSubset, {values},
                                              residual_loss());
    budget().record_parity(choices.demand(), turn.share);
    const allocate::Protection& wanted = choices.best_at(budget().price(), ByteCount::max());
    owed += turn.share * wanted.parity * cells / residual_loss().stretch();
    // Headers weigh less on full packets.
    const int due = turn.is_last ? static_cast<int>(std::ceil(owed))
                                 : static_cast<int>(owed) / costs.batch * costs.batch;
    ParityOrder order = {.rows = wanted.covered == 0 ? 0 : costs.affordable(due, savings),
                         .code = wire::Code::kCoarse};
    order.rows -= turn.is_last ? 0 : order.rows % costs.batch;
    savings -= costs.of(order.rows);
    owed = std::min(owed - order.rows, kMostOwed * costs.batch);

    order.covered.resize(packets.size());
    for (const int index : std::span(choices.ranking()).first(wanted.covered)) {
      order.covered[places[index]] = packets[places[index]];
    }
    std::erase(order.covered, nullptr);
    note_cover(order.covered, wanted);
    return order;
  }
};

const ProtectorKind& choose_slep(const ProtectionSettings& settings, const StreamShape& /*shape*/) {
  static constexpr ProtectorKind kBlocks = {"blocks of parity over coarse copies",
                                            make_protector<CoarseBlockProtector>};
  if (!settings.sends_parity()) {
    return kWindowProtector;
  }
  return settings.coarse_percent == kSizeByImportance ? kCoarseWindowProtector : kBlocks;
}

}  // namespace

const ProtectorKind kCoarseWindowProtector = {"a sliding window of parity over coarse copies",
                                              make_protector<CoarseWindowProtector>};

extern const SchemeTraits kSlepScheme = {
    .name = "slep",
    .description = "Parity over coarse copies of the slices, which outlasts longer bursts",
    .choose = choose_slep,
    .answers_coarsely = [](const ProtectionSettings& /*settings*/) { return true; },
};

std::vector<Bytes> build_coarse_parity(const ParityOrder& order, wire::RepairHeader header,
                                       ByteCount payload_limit) {
  const CoarseCopy& first = *order.covered.front()->copy;
  const std::size_t cell_size = first.cell_size.size();
  header.base = first.first.on_wire();
  CoarseParity body;
  std::vector<ByteView> cells;
  for (const SentPacket* packet : order.covered) {
    const CoarseCopy& copy = *packet->copy;
    body.copies.push_back({entries_of(first, copy) - copy.shape.packets, copy.shape});
    for (std::size_t at = 0; at < copy.symbol.size(); at += cell_size) {
      cells.push_back(
          ByteView(copy.symbol).subspan(at, std::min(cell_size, copy.symbol.size() - at)));
    }
  }
  std::vector<Bytes> payloads;
  for (const int end = header.row + order.rows; header.row < end; header.row += body.rows) {
    body.rows = std::min(rows_a_packet(order.covered, payload_limit), end - header.row);
    Bytes parity;
    for (Bytes& row : codes::encode_parity(cells, header.row, body.rows)) {
      row.resize(cell_size);
      append(parity, row);
    }
    body.parity = parity;
    payloads.push_back(write_coarse_repair(header, body));
  }
  return payloads;
}

}  // namespace triage::transport
