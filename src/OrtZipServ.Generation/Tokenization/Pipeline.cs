using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>The normalisers and pre-tokenizers of a <c>tokenizer.json</c>: they turn text into words.</summary>
internal sealed class Pipeline(JsonElement json)
{
    private const string ByteLevelWords = @"'(?:[sdmt]|re|ve|ll)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+";

    private readonly Func<string, string>[] _normalizers =
        [.. Steps(json.At("normalizer"), "normalizers").Select(Normalizer)];

    private readonly Splitter[] _splitters = [.. Steps(json.At("pre_tokenizer"), "pretokenizers").Select(PreTokenizer)];

    private delegate IEnumerable<string> Splitter(string text, bool atStart);

    /// <summary>A stage's steps in order. A sequence keeps its steps under <paramref name="list"/>.</summary>
    public static IEnumerable<JsonElement> Steps(JsonElement stage, string list) =>
        stage.At("type").AsString() == "Sequence"
            ? stage.At(list).Items().SelectMany(step => Steps(step, list))
            : stage.Items();

    /// <summary>What Transformers' Llama tokenizer puts in the place of the file's own steps.</summary>
    public static Pipeline ForLlama(string prependScheme) => new(JsonElement.Parse(
        $$"""{ "pre_tokenizer": { "type": "Metaspace", "prepend_scheme": "{{prependScheme}}", "split": false } }"""));

    public static NotSupportedException Unsupported(string what) => new(
        $"tokenizer.json uses {what}, which is not supported. Put the model's SentencePiece tokenizer.model beside " +
        "it, if there is one.");

    public IEnumerable<string> Words(string text, bool atStart) => _splitters.Aggregate<Splitter, IEnumerable<string>>(
        [_normalizers.Aggregate(text, (normal, normalize) => normalize(normal))],
        (words, split) => words.SelectMany((word, index) => split(word, atStart && index == 0)));

    private static Func<string, string> Normalizer(JsonElement step)
    {
        switch (step.At("type").AsString())
        {
            case "NFC": return text => Normalization.Apply(text, NormalizationForm.FormC);
            case "NFD": return text => Normalization.Apply(text, NormalizationForm.FormD);
            case "NFKC": return text => Normalization.Apply(text, NormalizationForm.FormKC);
            case "NFKD": return text => Normalization.Apply(text, NormalizationForm.FormKD);
            case "Lowercase": return text => text.ToLowerInvariant();
            case "Prepend": return text => step.At("prepend").AsString() + text;
            case "Strip":
                return text => (step.At("strip_left").AsBool(), step.At("strip_right").AsBool()) switch
                {
                    (true, true) => text.Trim(),
                    (true, _) => text.TrimStart(),
                    (_, true) => text.TrimEnd(),
                    _ => text,
                };
            case "Replace":
                TextPattern pattern = Pattern(step);
                string? content = step.At("content").AsString();
                return text => string.Concat(pattern.Parts(text).Select(part => part.IsMatch ? content : part.Text));
            case var type: throw Unsupported($"the normaliser '{type}'");
        }
    }

    private static Splitter PreTokenizer(JsonElement step)
    {
        string behavior = step.At("behavior").AsString() ?? "Isolated";
        return step.At("type").AsString() switch
        {
            "ByteLevel" => ByteLevel(step),
            "Metaspace" => Metaspace(step),
            "Split" => Split(Pattern(step), behavior, step.At("invert").AsBool() ?? false),
            "Digits" => Split(new(step.At("individual_digits").AsBool() == true ? @"\p{N}" : @"\p{N}+"), behavior),
            "Punctuation" => Split(new(@"[\p{P}$+<=>^`|~]"), behavior),
            "Whitespace" => Split(new(@"\w+|[^\w\s]+"), "Removed", invert: true),
            "WhitespaceSplit" => Split(new(@"\s+"), "Removed"),
            var type => throw Unsupported($"the pre-tokenizer '{type}'"),
        };
    }

    private static TextPattern Pattern(JsonElement step) =>
        new(step.At("pattern", "Regex").AsString() ?? Regex.Escape(step.At("pattern", "String").AsString()!));

    private static Splitter ByteLevel(JsonElement step)
    {
        bool addsSpace = step.At("add_prefix_space").AsBool() ?? false;
        Splitter split = step.At("use_regex").AsBool() == false
            ? (text, _) => [text]
            : Split(new(ByteLevelWords), "Isolated");
        return (text, atStart) =>
            split(addsSpace && !text.StartsWith(' ') ? ' ' + text : text, atStart).Select(ByteAlphabet.Spell);
    }

    private static Splitter Metaspace(JsonElement step)
    {
        string scheme = step.At("prepend_scheme").AsString()
            ?? (step.At("add_prefix_space").AsBool() == false ? "never" : "always");
        Splitter split = step.At("split").AsBool() == false
            ? (text, _) => [text]
            : Split(new($"{SentencePieceModel.Space}"), "MergedWithNext");
        return (text, atStart) => split(SentencePieceModel.MarkSpaces(text, scheme, atStart), atStart);
    }

    private static Splitter Split(TextPattern pattern, string behavior, bool invert = false)
    {
        // Whether a part joins the one before it, given which of the two are delimiters.
        Func<bool, bool, bool> joins = behavior switch
        {
            "Isolated" or "Removed" => (_, _) => false,
            "Contiguous" => (before, part) => before == part,
            "MergedWithPrevious" => (before, part) => !before && part,
            "MergedWithNext" => (before, part) => before && !part,
            _ => throw Unsupported($"the split behaviour '{behavior}'"),
        };
        return (text, _) =>
        {
            List<string> words = [];
            bool before = false;
            foreach ((string part, bool isMatch) in pattern.Parts(text))
            {
                bool isDelimiter = isMatch != invert;
                if (words.Count > 0 && joins(before, isDelimiter))
                {
                    words[^1] += part;
                }
                else if (!(isDelimiter && behavior == "Removed"))
                {
                    words.Add(part);
                }

                before = isDelimiter;
            }

            return words;
        };
    }
}
