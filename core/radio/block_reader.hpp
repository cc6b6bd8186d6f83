#pragma once

#include "core/radio/header.hpp"

namespace triage::radio {

struct Picture {
  video::TimedUnit timed;
  Time origin;  // the timestamp at which the sender's running time was zero
  bool follows_loss = false;
  bool opens_block = false;
};

struct ListenerStats {
  std::uint64_t blocks = 0;
  std::uint64_t failed_headers = 0;
  std::uint64_t units = 0;
  std::uint64_t failed_units = 0;
  std::uint64_t pictures = 0;
};

// Turns the pieces of one block after another into pictures.
class BlockReader {
 public:
  struct Wanted {
    std::size_t bytes = 0;
    Armour armour;
  };

  // Each appends the pictures that it completes.
  void begin(const Preamble& preamble, std::vector<Picture>& output);
  // Nothing stands for a piece that failed its check.
  void take(const std::optional<Bytes>& piece, std::vector<Picture>& output);
  // Gives up the rest of the block.
  void end(std::vector<Picture>& output);

  // The next piece; nothing outside a block.
  std::optional<Wanted> wanted() const;
  void note_failed_header() { ++stats_.failed_headers; }
  const ListenerStats& stats() const { return stats_; }

 private:
  const UnitEntry& entry() const { return header_->pictures[picture_].units[unit_]; }
  void take_header_piece(const std::optional<Bytes>& piece);
  void take_unit_piece(const std::optional<Bytes>& piece);
  void go_to_next_piece(std::vector<Picture>& output);
  void release(std::vector<Picture>& output);

  std::optional<Preamble> preamble_;  // while the header is read
  std::optional<Header> header_;      // while the units are
  std::size_t picture_ = 0;
  std::size_t unit_ = 0;
  Bytes gathered_;  // of the header or the unit; a failed piece counts as zeros
  bool has_failed_ = false;
  video::AccessUnit open_;
  std::optional<std::uint8_t> next_number_;
  bool loss_pending_ = true;
  bool is_block_new_ = false;
  ListenerStats stats_;
};

}  // namespace triage::radio
