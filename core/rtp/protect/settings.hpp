#pragma once

#include "core/base/choice.hpp"
#include "core/base/healing.hpp"
#include "core/base/latency.hpp"
#include "core/base/link_offer.hpp"
#include "core/coding/allocate/block_allocator.hpp"
#include "core/coding/channel/loss_model.hpp"
#include "core/rtp/budget/budget.hpp"

namespace triage::transport {

// The values are public: applications set them as numbers. schemes/list.cpp says what each is.
enum class Scheme {
  kAuto = 0,
  kEqual = 1,
  kSubset = 2,
  kDiscard = 3,
  kInterleaved = 4,
  kFountain = 5,
  kSlep = 6
};
std::span<const Choice<Scheme>> scheme_names();

// Where repair comes from. All but the first need a return path.
enum class RepairMode {
  kOneWay,
  kForward,    // parity as on a one-way link
  kMixed,      // parity within its share, and retransmission
  kRequested,  // retransmission alone
  kRateless,   // parity until it is acknowledged
};

constexpr double kSizeByImportance = -1;

constexpr SettingRange kOverheadRange = {"overhead", -90, 1000, "percent"};
constexpr SettingRange kMaxBitrateRange = {"max-bitrate", 0, 999'999, "kbit/s, or 0 for no cap"};
constexpr SettingRange kLossRange = {"loss", 0, 90, "percent"};
constexpr SettingRange kBurstRange = {"burst", 1, 1000, "packets; 1 for independent losses"};
constexpr SettingRange kMtuRange = {"mtu", 128, 32'000, "bytes"};
constexpr SettingRange kCoarseSizeRange = {
    "coarse-size", 0, 100, "percent; 0 keeps only the motion, and -1 lets importance choose",
    kSizeByImportance};

// In the units that users type. Any of them may change between two pictures.
struct ProtectionSettings {
  Scheme scheme = Scheme::kAuto;
  double overhead_percent = 15;
  int max_kbit_per_second = 0;  // 0 for no cap
  std::chrono::milliseconds latency = kDefaultLatency;
  double loss_percent = 5;
  double burst = 1;
  ByteCount mtu{1200};
  double coarse_percent = kSizeByImportance;  // of a slice's size, for its copy
  std::size_t longest_block = 8192;           // in packets; experiments shorten it
  bool needs_spread = false;                  // for the sake of retransmission
  RepairMode mode = RepairMode::kOneWay;
  bool may_trade_slices = true;      // for repair, where the scheme does that
  bool knows_loss = false;           // it is stated or measured, and no guess
  bool has_spare_time = true;        // the processor can afford copies of large pictures
  ByteCount trailer;                 // that encryption adds to each packet
  std::chrono::milliseconds heal{};  // for which the receiver takes repair past the deadline
  // By which a retransmission misses the deadline, where one will come and heal.
  std::optional<Duration> retransmission_lateness;

  // Throws SettingError.
  void validate() const;
  bool operator==(const ProtectionSettings&) const = default;

  channel::LossModel loss_model() const { return {loss_percent / 100, burst}; }
  BudgetLimits budget_limits() const;
  // For an encoder, where nothing else is known of the link.
  LinkOffer offer() const;
  allocate::Strategy strategy() const;
  // Whether slices may be discarded to pay for parity.
  bool trades_slices() const;
  bool sends_parity() const;
  // The longest payloads. That of media leaves room for the headers of any parity over it.
  ByteCount media_payload_limit() const;
  ByteCount repair_payload_limit() const;
};

// How long after a packet its repair may leave and still be in time.
Duration repair_window(Duration latency);

}  // namespace triage::transport
