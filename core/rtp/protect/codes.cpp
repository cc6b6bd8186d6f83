#include "core/rtp/protect/codes.hpp"

#include "core/rtp/protect/parity/mask_code.hpp"
#include "core/rtp/protect/schemes/interleaved/receiver.hpp"
#include "core/rtp/protect/schemes/slep/receiver.hpp"
#include "core/rtp/protect/schemes/slep/sender.hpp"

namespace triage::transport {
namespace {

// The list of codes, in the order of their numbers.
constexpr auto kCodes = std::to_array<RepairCode>({
    {build_mask_parity, make_repairer<MaskRepairer>},
    {build_mask_parity, nullptr},
    {nullptr, make_repairer<Deinterleaver>},
    {build_coarse_parity, make_repairer<CoarseRepairer>},
});

}  // namespace

std::vector<Bytes> build_parity(const ParityOrder& order, std::uint32_t media_ssrc,
                                ByteCount payload_limit, Time now) {
  if (order.rows == 0) {
    return {};
  }
  const SentPacket& first = *order.covered.front();
  const wire::RepairHeader header = {
      order.code, order.first_row, media_ssrc,
      std::chrono::floor<std::chrono::milliseconds>(now - first.sent_at),
      first.sequence().on_wire()};
  return kCodes.at(static_cast<std::size_t>(order.code)).build(order, header, payload_limit);
}

const RepairCode* find_code(ByteView repair_payload) {
  const std::optional<wire::Code> code = wire::code_of(repair_payload);
  const std::size_t number = code ? static_cast<std::size_t>(*code) : kCodes.size();
  return number < kCodes.size() ? &kCodes[number] : nullptr;
}

Repairers make_repairers(const PacketBuffer& buffer, ReceiveContext& context) {
  Repairers repairers;
  for (const RepairCode& code : kCodes) {
    if (code.make_repairer != nullptr) {
      repairers.push_back(code.make_repairer(buffer, context));
    }
  }
  return repairers;
}

}  // namespace triage::transport
