#include "core/rtp/protect/parity/mask_code.hpp"

#include <algorithm>
#include <numeric>

#include "core/coding/codes/reed_solomon.hpp"

namespace triage::transport {
namespace {

constexpr int kLongestStride = 255;

codes::Element factor_of(const wire::RepairHeader& header, int column) {
  return header.code == wire::Code::kXor ? 1 : codes::coefficient(header.row, column);
}

// The longest stride that reaches every offset, for the shortest mask.
int stride_of(const std::vector<int>& offsets) {
  int common = 0;
  for (auto offset = offsets.begin(); offset != offsets.end() && common != 1; ++offset) {
    common = std::gcd(common, *offset);
  }
  int stride = std::clamp(common, 1, kLongestStride);
  while (common % stride != 0) {
    --stride;
  }
  return stride;
}

// Adds the factor times the packet's symbol, without making the symbol each time.
void add_symbol(Bytes& sum, codes::Element factor, const BufferedPacket& buffered) {
  if (!buffered.symbol_header) {
    buffered.symbol_header = wire::symbol_header_of(buffered.packet.view());
  }
  codes::multiply_add(sum, factor, *buffered.symbol_header);
  std::uint8_t* body = sum.data() + wire::kSymbolHeaderSize.size();
  codes::multiply_add({&body, 1}, {&factor, 1}, buffered.packet.payload);
}

}  // namespace

Bytes write_mask_repair(const wire::RepairHeader& header, const MaskedParity& body) {
  const int stride = stride_of(body.offsets);
  Bytes mask(body.offsets.back() / stride / 8 + 1);
  for (const int offset : body.offsets) {
    const auto bit = static_cast<unsigned>(stride == 1 ? offset : offset / stride);
    mask[bit / 8] |= 0x80 >> bit % 8;
  }
  const std::array sizes = {static_cast<std::uint8_t>(stride),
                            static_cast<std::uint8_t>(mask.size())};
  return wire::write_repair(header, {sizes, mask, body.parity});
}

std::optional<MaskedParity> parse_mask_repair(const wire::RepairPayload& repair) {
  constexpr int kHalfSequenceRange = 0x8000;
  const int stride = repair.body[0];
  const std::size_t mask_size = repair.body[1];
  const ByteView rest = repair.body.subspan(2);
  if (stride == 0 || rest.size() <= mask_size + wire::kSymbolHeaderSize.size()) {
    return std::nullopt;
  }
  std::vector<int> offsets;
  offsets.reserve(8 * mask_size);
  for (std::size_t bit = 0; bit < 8 * mask_size; ++bit) {
    if ((rest[bit / 8] & (0x80 >> bit % 8)) != 0) {
      offsets.push_back(static_cast<int>(bit) * stride);
    }
  }
  if (offsets.empty() || offsets.front() != 0 || offsets.back() >= kHalfSequenceRange ||
      repair.header.row + std::ssize(offsets) > codes::kLongestBlock) {
    return std::nullopt;
  }
  return MaskedParity{std::move(offsets), rest.subspan(mask_size)};
}

std::vector<Bytes> build_mask_parity(const ParityOrder& order, wire::RepairHeader header,
                                     ByteCount /*payload_limit*/) {
  // Symbols of one length are multiplied in one pass, which is the quickest.
  const std::size_t width =
      std::ranges::max(order.covered, {}, &SentPacket::symbol_size)->symbol_size();
  MaskedParity body;
  std::vector<ByteView> symbols;
  body.offsets.reserve(order.covered.size());
  symbols.reserve(order.covered.size());
  for (SentPacket* packet : order.covered) {
    body.offsets.push_back(
        static_cast<int>(packet->sequence() - order.covered.front()->sequence()));
    symbols.push_back(packet->symbol(width));
  }
  Bytes parity(order.rows * width);
  if (header.code != wire::Code::kXor) {
    codes::encode_parity(symbols, header.row, parity);
  } else {
    const Bytes sum =
        codes::weighted_sums(std::vector<codes::Element>(symbols.size(), 1), symbols).front();
    for (std::size_t at = 0; at < parity.size(); at += width) {
      std::ranges::copy(sum, &parity[at]);
    }
  }
  std::vector<Bytes> payloads;
  payloads.reserve(order.rows);
  for (std::size_t at = 0; at < parity.size(); at += width, ++header.row) {
    body.parity = ByteView(parity).subspan(at, width);
    payloads.push_back(write_mask_repair(header, body));
  }
  return payloads;
}

Repairer::Verdict MaskRepairer::add_repair(const wire::RepairPayload& repair,
                                           wire::SequenceNumber base, Time /*now*/,
                                           Restored& restored) {
  constexpr int kFewSteps = 8;  // packets; so many steps on are quicker than a search
  const std::optional<MaskedParity> body = parse_mask_repair(repair);
  if (!body) {
    return Verdict::kDamaged;
  }
  codes::Equation equation;
  std::vector<std::pair<const BufferedPacket*, codes::Element>> known;
  known.reserve(body->offsets.size());
  const PacketBuffer::Map& packets = buffer().packets();
  auto place = packets.lower_bound(base);
  for (int column = 0; column < std::ssize(body->offsets); ++column) {
    const wire::SequenceNumber sequence = base + body->offsets[column];
    if (place != packets.end() && sequence - place->first > kFewSteps) {
      place = packets.lower_bound(sequence);
    }
    while (place != packets.end() && place->first < sequence) {
      ++place;
    }
    if (place != packets.end() && place->first == sequence && !place->second.is_placeholder()) {
      known.emplace_back(&place->second, factor_of(repair.header, column));
    } else {
      equation.terms.push_back({sequence.value(), factor_of(repair.header, column)});
    }
  }
  if (equation.terms.empty()) {
    return Verdict::kTaken;
  }
  equation.sum = to_bytes(body->parity);
  for (const auto& [buffered, factor] : known) {
    if (ByteCount::of(buffered->packet.payload) + wire::kSymbolHeaderSize >
        ByteCount::of(body->parity)) {
      return Verdict::kDamaged;
    }
    add_symbol(equation.sum, factor, *buffered);
  }
  check(equations_.add(std::move(equation)), restored);
  return Verdict::kTaken;
}

void MaskRepairer::add_media(const wire::MediaView& packet, Restored& restored) {
  if (equations_.mentions(packet.sequence.value())) {
    check(equations_.substitute(packet.sequence.value(), wire::to_symbol(packet)), restored);
  }
}

// A solution fails its check if something that went into it was damaged.
void MaskRepairer::check(const std::vector<codes::Solution>& solutions, Restored& restored) {
  for (const codes::Solution& solution : solutions) {
    if (auto packet = wire::from_symbol(solution.value, wire::SequenceNumber(solution.unknown))) {
      restored.packets.push_back(std::move(*packet));
    } else {
      ++context().stats.damaged_packets;
    }
  }
}

}  // namespace triage::transport
