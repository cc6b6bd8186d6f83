#include "core/video/importance/importance_file.hpp"

#include <isa-l/crc.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <istream>
#include <ostream>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"

namespace triage::importance {
namespace {

constexpr std::array<std::uint8_t, 8> kMagic = {'T', 'R', 'I', 'A', 'G', 'E', 'I', 'M'};
constexpr std::uint32_t kVersion = 1;
// About three days of video at 30 slices a picture.
constexpr std::size_t kMostValues = 1 << 28;

std::uint32_t crc32(std::uint32_t so_far, ByteView bytes) {
  return crc32_gzip_refl(so_far, bytes.data(), bytes.size());
}

// Containers and parsers add and move other units, so only the slices count.
std::uint32_t fingerprint(const video::AccessUnit& unit) {
  std::uint32_t sum = 0;
  for (const Bytes& nal : unit.nals) {
    sum = unit.is_slice(nal) ? crc32(sum, nal) : sum;
  }
  return sum;
}

// Reads big-endian words and keeps the checksum of all that it has read.
class WordReader {
 public:
  explicit WordReader(std::istream& input) : input_(input) {}

  std::uint32_t next() {
    std::array<std::uint8_t, 4> bytes{};
    input_.read(reinterpret_cast<char*>(bytes.data()), bytes.size());
    checksum_ = crc32(checksum_, bytes);
    return read_u32(bytes, 0);
  }
  std::uint32_t checksum() const { return checksum_; }

 private:
  std::istream& input_;
  std::uint32_t checksum_ = 0;
};

std::string describe_mismatch(std::optional<std::size_t> position, std::size_t pictures) {
  if (!position) {
    return "was made for another stream: it does not have the first picture";
  }
  return *position == pictures
             ? "was made for a shorter stream, of " + std::to_string(pictures) + " pictures"
             : "was made for another stream: picture " + std::to_string(*position) + " differs";
}

}  // namespace

ImportanceWriter::ImportanceWriter(std::ostream& output) : output_(output) {
  Bytes header = to_bytes(kMagic);
  append_u32(header, kVersion);
  put(header);
}

void ImportanceWriter::add(const video::AccessUnit& unit, const Importances& importances) {
  if (importances.empty()) {
    return;
  }
  Bytes record;
  append_u32(record, static_cast<std::uint32_t>(importances.size()));
  append_u32(record, fingerprint(unit));
  for (const Importance importance : importances) {
    append_u32(record, std::bit_cast<std::uint32_t>(static_cast<float>(importance)));
  }
  put(record);
}

void ImportanceWriter::finish() {
  put(Bytes(4));
  Bytes checksum;
  append_u32(checksum, checksum_);
  put(checksum);
  output_.flush();
}

void ImportanceWriter::put(ByteView bytes) {
  output_.write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
  checksum_ = crc32(checksum_, bytes);
}

SavedEstimator::SavedEstimator(std::istream& input, std::string name) : name_(std::move(name)) {
  WordReader words(input);
  if (words.next() != read_u32(kMagic, 0) || words.next() != read_u32(kMagic, 4)) {
    refuse("is not an importance file");
  }
  if (const std::uint32_t version = words.next(); input && version != kVersion) {
    refuse("has format version " + std::to_string(version) + ", which needs a newer Triage");
  }
  for (std::size_t count = words.next(); input && count > 0; count = words.next()) {
    if (count > video::kMostMacroblocks || values_.size() + count > kMostValues) {
      refuse("is damaged, or has too many slices");
    }
    records_.push_back({words.next(), values_.size(), count});
    std::generate_n(std::back_inserter(values_), count,
                    [&] { return std::bit_cast<float>(words.next()); });
  }
  const std::uint32_t expected = words.checksum();
  const bool is_sound = words.next() == expected && std::ranges::all_of(values_, [](float value) {
                          return std::isfinite(value) && value >= 0;
                        });
  if (!input || !is_sound) {
    refuse(input ? "is damaged" : "is cut short");
  }
}

std::vector<Importances> SavedEstimator::add(const video::TimedUnit& timed) {
  const auto slices = count_slices(timed.unit);
  if (slices == 0) {
    return {Importances()};
  }
  const auto matches = [slices, own = fingerprint(timed.unit)](const Record& record) {
    return record.fingerprint == own && record.count == slices;
  };
  // A stream may start anywhere, may loop, and may jump to a keyframe.
  if (!next_ || *next_ == records_.size() || (has_idr(timed.unit) && !matches(records_[*next_]))) {
    const auto found = std::ranges::find_if(records_, matches);
    if (found == records_.end()) {
      refuse(describe_mismatch(next_, records_.size()));
    }
    next_ = found - records_.begin();
  }
  const Record& record = records_[*next_];
  if (!matches(record)) {
    refuse(describe_mismatch(next_, records_.size()));
  }
  ++*next_;
  const std::span<const float> values = std::span(values_).subspan(record.first, record.count);
  return {Importances(values.begin(), values.end())};
}

std::vector<Importances> SavedEstimator::finish() {
  next_.reset();
  return {};
}

void SavedEstimator::refuse(const std::string& reason) const {
  throw SettingError(
      name_ + " " + reason +
      ". Make one for this stream with: gst-triage inspect --method exact --save FILE VIDEO");
}

}  // namespace triage::importance
