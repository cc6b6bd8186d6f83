// Protect Subset: one code over the most important packets of a block, as strong as the price
// allows. Discard and Protect is the same, with slices that may be trimmed to pay for it.

#include "core/rtp/protect/parity/block_protector.hpp"

namespace triage::transport {
namespace {

class SubsetProtector final : public BlockProtector {
  using BlockProtector::BlockProtector;

  ByteCount protect(const SubBlock& packets, ByteCount allowance, ParityOrders& orders) override {
    residual_loss_.expect(settings().loss_model());
    const allocate::ProtectionChoices choices = choices_for(packets, residual_loss_);
    budget().record_parity(choices.demand(), 1);
    const allocate::Protection& protection = choices.best_at(budget().price(), allowance);
    orders.push_back({covered_by(protection, choices, packets), protection.parity});
    return protection.bytes;
  }

  allocate::ResidualLoss residual_loss_{settings().loss_model()};
};

constexpr ProtectorKind kSubsetProtector = {"blocks of parity over the important packets",
                                            make_protector<SubsetProtector>};

}  // namespace

extern const SchemeTraits kSubsetScheme = {
    .name = "subset",
    .description = "Protect the most important packets",
    .choose = always<kSubsetProtector>,
};

extern const SchemeTraits kDiscardScheme = {
    .name = "discard",
    .description = "Discard the least important slices to protect the rest",
    .strategy = allocate::Strategy::kDiscard,
    .choose = always<kSubsetProtector>,
    .discards_on_a_guess = true,
};

}  // namespace triage::transport
