// Saved importances. docs/importance.md specifies the format.
#pragma once

#include <iosfwd>

#include "core/video/importance/estimator.hpp"
#include "core/video/nal/sequence_format.hpp"

namespace triage::importance {

class ImportanceWriter {
 public:
  explicit ImportanceWriter(std::ostream& output);

  void add(const video::AccessUnit& unit, const Importances& importances);
  // A file without this end is refused as cut short.
  void finish();

 private:
  void put(ByteView bytes);

  std::ostream& output_;
  std::uint32_t checksum_ = 0;
};

// Gives out the importances of a file, after checking that each picture is the one they are for.
// Throws SettingError, which starts with `name`, for a file that is damaged or for another stream.
class SavedEstimator final : public Estimator {
 public:
  SavedEstimator(std::istream& input, std::string name);

  std::vector<Importances> add(const video::TimedUnit& timed) override;
  // After a seek, the next picture is looked for wherever it is in the file.
  std::vector<Importances> finish() override;

 private:
  struct Record {
    std::uint32_t fingerprint = 0;
    std::size_t first = 0;  // in values_
    std::size_t count = 0;
  };

  [[noreturn]] void refuse(const std::string& reason) const;

  std::string name_;
  std::vector<Record> records_;
  std::vector<float> values_;
  std::optional<std::size_t> next_;
};

}  // namespace triage::importance
