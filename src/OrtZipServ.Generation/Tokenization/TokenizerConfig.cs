using System.Text.Json;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>What <c>tokenizer_config.json</c> and the older files beside it say of tokens.</summary>
internal sealed class TokenizerConfig
{
    public const string FileName = "tokenizer_config.json";

    public TokenizerConfig(ModelFiles files)
    {
        JsonSettings config = files.ReadSettings(FileName);
        IsLlama = config.Text("tokenizer_class") is "LlamaTokenizer" or "LlamaTokenizerFast";
        AddsFirstToken = config.Bool("add_bos_token") ?? true;
        PrependScheme = config.Bool("add_prefix_space") == false ? "never"
            : config.Bool("legacy") == true ? "always"
            : "first";

        if (IsLlama)
        {
            SpecialTokens = new() { ["bos_token"] = "<s>", ["eos_token"] = "</s>", ["unk_token"] = "<unk>" };
        }

        JsonSettings map = files.ReadSettings("special_tokens_map.json");
        var extra = new JsonSettings(config.Element.At("extra_special_tokens"), config.File);
        JsonSettings decoder = config.Section("added_tokens_decoder");

        // The later file counts. Transformers takes a configuration that lists its added tokens for the newer one.
        Array.ForEach<JsonSettings>(
            decoder.Exists ? [map, config, extra] : [config, map, extra], ReadSpecialTokens);

        JsonSettings legacy = files.ReadSettings("added_tokens.json");
        OldAddedTokens = [.. legacy.Keys.Select(text => new AddedToken(legacy.Int(text) ?? -1, text))];
        AddedTokens = !decoder.Exists ? [] : [.. decoder.Element.EnumerateObject().Select(entry => AddedToken.Read(
            int.TryParse(entry.Name, out int id) ? id : throw config.Wrong("added_tokens_decoder", "keyed by ids"),
            entry.Value))];
    }

    /// <summary>The tokens with a role, by the names that a chat template uses, such as <c>bos_token</c>.</summary>
    public Dictionary<string, string> SpecialTokens { get; } = [];

    /// <summary>These overrule the added tokens of <c>tokenizer.json</c>.</summary>
    public IReadOnlyList<AddedToken> AddedTokens { get; }

    /// <summary>Those of <c>added_tokens.json</c>, which every other list overrules.</summary>
    public IReadOnlyList<AddedToken> OldAddedTokens { get; }

    /// <summary>Whether Transformers follows <see cref="PrependScheme"/>, whatever tokenizer.json says.</summary>
    public bool IsLlama { get; }

    /// <summary>Which stretches between added tokens get a space in front: "first", "always" or "never".</summary>
    public string PrependScheme { get; }

    public bool AddsFirstToken { get; }

    private void ReadSpecialTokens(JsonSettings source)
    {
        foreach (string name in source.Keys.Where(key => key.EndsWith("_token", StringComparison.Ordinal)))
        {
            JsonElement token = source.Element.At(name);
            if ((token.AsString() ?? token.At("content").AsString()) is { } text)
            {
                SpecialTokens[name] = text;
            }
            else
            {
                SpecialTokens.Remove(name);
            }
        }
    }
}
