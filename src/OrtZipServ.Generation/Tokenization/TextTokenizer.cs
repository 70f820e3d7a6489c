using System.Text;
using System.Text.Json;
using Google.Protobuf;
using Microsoft.ML.Tokenizers;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>The tokenizer beside a model: <c>tokenizer.json</c>, or SentencePiece's <c>tokenizer.model</c>.</summary>
internal sealed class TextTokenizer
{
    private readonly ITokenModel _model;
    private readonly AddedTokens _added;

    private TextTokenizer(ITokenModel model, AddedTokens added, int[] prefix, int[] suffix)
    {
        _model = model;
        _added = added;
        Prefix = prefix;
        Suffix = suffix;
    }

    /// <summary>What goes before every prompt: the beginning-of-sequence token, if the model uses one.</summary>
    public IReadOnlyList<int> Prefix { get; }

    /// <summary>What goes after every prompt; for a decoder-only model, nothing.</summary>
    public IReadOnlyList<int> Suffix { get; }

    public static bool Exists(ModelFiles files) => Find(files) != (null, null);

    /// <exception cref="FileNotFoundException">There is no tokenizer.</exception>
    /// <exception cref="InvalidDataException">The tokenizer is damaged.</exception>
    /// <exception cref="NotSupportedException">The tokenizer is of a kind that is not implemented.</exception>
    public static TextTokenizer Load(ModelFiles files)
    {
        if (!Exists(files))
        {
            throw new FileNotFoundException(
                $"'{files.Folder}' has no tokenizer.json or tokenizer.model. Copy the model's tokenizer there.");
        }

        (string? jsonPath, string? piecesPath) = Find(files);
        JsonElement json = JsonFile.Read(jsonPath);

        // Beside a byte-level tokenizer.json, a tokenizer.model is a tiktoken file and not SentencePiece.
        string path = piecesPath is null || BpeModel.IsByteLevel(json) ? jsonPath! : piecesPath;
        try
        {
            return path == jsonPath
                ? FromTemplate(new BpeModel(json), new AddedTokens(json.At("added_tokens").Items(), []), json)
                : FromPieces(path, json, files.ReadJson("tokenizer_config.json"));
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or FormatException
            or KeyNotFoundException or IndexOutOfRangeException or InvalidDataException
            or InvalidProtocolBufferException)
        {
            throw new InvalidDataException(
                $"'{path}' is not a usable tokenizer ({error.Message}). Copy it from the export again.", error);
        }
    }

    /// <summary>The ids of <paramref name="text"/> alone. Special tokens in it are recognised.</summary>
    public List<int> Encode(string text)
    {
        List<int> ids = [];
        bool atStart = true;

        // The round trip replaces lone surrogates, which no tokenizer has an id for.
        foreach ((string plain, int? id) in _added.Split(Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(text))))
        {
            if (plain.Length > 0)
            {
                ids.AddRange(_model.Encode(plain, atStart));
            }

            if (id is not null)
            {
                ids.Add(id.Value);
            }

            atStart = false;
        }

        return ids;
    }

    public int[] EncodePrompt(string text) => [.. Prefix, .. Encode(text), .. Suffix];

    /// <summary>A token's UTF-8, which may be part of a character. Empty for an id with no token.</summary>
    public byte[] Bytes(int id) => _added.Text(id) is { } text ? Encoding.UTF8.GetBytes(text) : _model.Bytes(id);

    public string Decode(IEnumerable<int> ids) => Encoding.UTF8.GetString([.. ids.SelectMany(Bytes)]);

    private static (string? Json, string? Pieces) Find(ModelFiles files) =>
        (files.Find("tokenizer.json"), files.Find("tokenizer.model") ?? files.Find("spiece.model"));

    private static TextTokenizer FromPieces(string path, JsonElement json, JsonElement config)
    {
        byte[] bytes = File.ReadAllBytes(path);
        var pieces = SentencePieceTokenizer.Create(new MemoryStream(bytes), addBeginningOfSentence: false);

        // SentencePiece reads its own three control tokens in a text as plain characters.
        var added = new AddedTokens(
            json.At("added_tokens").Items(), [pieces.BeginningOfSentenceId, pieces.EndOfSentenceId, pieces.UnknownId]);
        var model = new SentencePieceModel(pieces, new PieceMerger(bytes));
        if (json.ValueKind == JsonValueKind.Object)
        {
            return FromTemplate(model, added, json);
        }

        bool addsFirst = config.At("add_bos_token").AsBool() ?? true;
        return new TextTokenizer(model, added, addsFirst ? [pieces.BeginningOfSentenceId] : [], []);
    }

    private static TextTokenizer FromTemplate(ITokenModel model, AddedTokens added, JsonElement json)
    {
        JsonElement template = Pipeline.Steps(json.At("post_processor"), "processors")
            .FirstOrDefault(step => step.At("type").AsString() == "TemplateProcessing");
        string?[] names = [.. template.At("single").Items().Select(item => item.At("SpecialToken", "id").AsString())];

        int[] Ids(IEnumerable<string?> tokens) =>
            [.. tokens.SelectMany(name => template.At("special_tokens", name!, "ids").Deserialize<int[]>()!)];

        return new TextTokenizer(
            model,
            added,
            Ids(names.TakeWhile(name => name is not null)),
            Ids(names.SkipWhile(name => name is not null).Where(name => name is not null)));
    }
}
