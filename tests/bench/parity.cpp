// Our block code beside bare ISA-L. ISA-L makes its tables once for encoding, and once for each
// pattern of losses, as its own example does.

#include <isa-l/erasure_code.h>

#include <iostream>
#include <stdexcept>

#include "core/base/random.hpp"
#include "core/coding/codes/reed_solomon.hpp"
#include "core/rtp/protect/parity/mask_code.hpp"
#include "tests/bench/stopwatch.hpp"
#include "tools/support/text.hpp"

namespace triage::bench {
namespace {

constexpr int kWidth = 1160;
constexpr int kTableSize = 32;

// The first `parity` sources are the ones that get lost.
class Block {
 public:
  Block(int sources, int parity)
      : sources_(sources),
        parity_(parity),
        bytes_((sources + parity) * kWidth),
        matrix_((sources + parity) * sources),
        tables_(kTableSize * sources * parity),
        is_present_(sources, true) {
    Random random(1);
    std::ranges::generate(bytes_, [&random] { return random.bits(); });
    for (int index = 0; index < sources + parity; ++index) {
      starts_.push_back(&bytes_[index * kWidth]);
      index < sources ? views_.push_back({starts_.back(), kWidth})
                      : rows_.push_back({index - sources, {starts_.back(), kWidth}});
    }
    std::fill_n(is_present_.begin(), parity, false);
    gf_gen_cauchy1_matrix(matrix_.data(), sources + parity, sources);
    ec_init_tables(sources, parity, &matrix_[sources * sources], tables_.data());
    make_packets();
  }

  void encode_ours() {
    codes::encode_parity(views_, 0, std::span(bytes_).subspan(sources_ * kWidth));
  }
  void encode_bare() {
    ec_encode_data(kWidth, sources_, parity_, tables_.data(), starts_.data(), &starts_[sources_]);
  }
  void repair_ours() {
    codes::restore_sources(std::span(bytes_).first(sources_ * kWidth), is_present_, rows_);
  }

  // As the receiver does for overlapping windows: one equation at a time, with checksums.
  void repair_packets() const {
    transport::ReceiveContext context;
    transport::MaskRepairer repairer(buffer_, context);
    transport::Restored restored;
    for (const wire::RepairPayload& repair : repairs_) {
      repairer.add_repair(repair, wire::SequenceNumber(), Time(), restored);
    }
    if (restored.packets.size() != repairs_.size()) {
      throw std::logic_error("the repair failed");
    }
  }

  void repair_bare() {
    Bytes left(matrix_.begin() + parity_ * sources_, matrix_.end());
    Bytes inverse(left.size());
    Bytes tables(tables_.size());
    gf_invert_matrix(left.data(), inverse.data(), sources_);
    ec_init_tables(sources_, parity_, inverse.data(), tables.data());
    ec_encode_data(kWidth, sources_, parity_, tables.data(), &starts_[parity_], starts_.data());
  }

 private:
  void make_packets() {
    std::vector<Bytes> symbols;
    std::vector<int> offsets;
    for (int index = 0; index < sources_; ++index) {
      const wire::MediaPacket packet = {
          .sequence = wire::SequenceNumber(index),
          .payload = to_bytes(views_[index].subspan(wire::kSymbolHeaderSize.size()))};
      symbols.push_back(wire::to_symbol(packet.view()));
      offsets.push_back(index);
      if (is_present_[index]) {
        buffer_.put({packet});
      }
    }
    for (const Bytes& parity :
         codes::encode_parity(std::vector<ByteView>(symbols.begin(), symbols.end()), 0, parity_)) {
      const int row = static_cast<int>(payloads_.size());
      payloads_.push_back(transport::write_mask_repair({.row = row}, {offsets, parity}));
      repairs_.push_back(wire::parse_repair(payloads_.back()).value());
    }
  }

  int sources_;
  int parity_;
  Bytes bytes_;
  Bytes matrix_;
  Bytes tables_;
  std::vector<bool> is_present_;
  std::vector<std::uint8_t*> starts_;
  std::vector<ByteView> views_;
  std::vector<codes::ParityRow> rows_;
  transport::PacketBuffer buffer_;
  std::vector<Bytes> payloads_;
  std::vector<wire::RepairPayload> repairs_;
};

void run() {
  tools::Table table = {{"sources + parity", "encoding, over ISA-L's speed", "repair",
                         "with ISA-L's tables given", "repair, packet by packet"}};
  for (const auto& [sources, parity] : {std::pair(24, 4), {60, 12}, {128, 24}}) {
    Block block(sources, parity);
    const auto repeat = [times = 600'000 / sources / sources](const std::function<void()>& work) {
      return [=] {
        for (int turn = 0; turn < times; ++turn) {
          work();
        }
      };
    };
    std::vector<Part> parts = {{"", repeat([&] { block.encode_ours(); })},
                               {"", repeat([&] { block.encode_bare(); })},
                               {"", repeat([&] { block.repair_ours(); })},
                               {"", repeat([&] { block.repair_bare(); })},
                               {"", repeat([&] { block.repair_packets(); })}};
    measure(parts, 15);
    table.push_back({std::to_string(sources) + " + " + std::to_string(parity),
                     tools::fixed(parts[1].seconds / parts[0].seconds, 2),
                     tools::fixed(parts[3].seconds / parts[2].seconds, 2),
                     tools::fixed(parts[1].seconds / parts[2].seconds, 2),
                     tools::fixed(parts[3].seconds / parts[4].seconds, 2)});
  }
  std::cout << '\n' << tools::to_columns(table);
}

}  // namespace
}  // namespace triage::bench

int main() {
  triage::bench::run();
}
