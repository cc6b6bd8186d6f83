// Protect All: the whole allowance goes into one code over every packet of a block.

#include "core/rtp/protect/parity/block_protector.hpp"

namespace triage::transport {
namespace {

class EqualProtector final : public BlockProtector {
  using BlockProtector::BlockProtector;

  ByteCount protect(const SubBlock& packets, ByteCount allowance, ParityOrders& orders) override {
    const ByteCount each = parity_size(packets, packets.size());
    const std::int64_t rows = std::min<std::int64_t>(allowance.count() / each.count(),
                                                     codes::kLongestBlock - std::ssize(packets));
    orders.push_back({packets, static_cast<int>(rows)});
    return each * rows;
  }
};

constexpr ProtectorKind kEqualProtector = {"blocks of parity over all packets",
                                           make_protector<EqualProtector>};

}  // namespace

extern const SchemeTraits kEqualScheme = {
    .name = "equal",
    .description = "Protect all packets alike",
    .strategy = allocate::Strategy::kEqual,
    .choose = always<kEqualProtector>,
};

}  // namespace triage::transport
