using Google.Protobuf;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>
/// The merge step of a SentencePiece BPE model. Of two merges with one score SentencePiece takes the left and
/// Microsoft.ML.Tokenizers the right, which changes the ids of any odd run of spaces. So this step is done here.
/// </summary>
internal sealed class PieceMerger
{
    // Field numbers and values of sentencepiece_model.proto.
    private const int PiecesField = 1, TrainerField = 2, TextField = 1, ScoreField = 2, TypeField = 3;
    private const int NormalPiece = 1, UnknownPiece = 2, ControlPiece = 3, UserDefinedPiece = 4, BpeType = 2;

    private readonly Dictionary<string, float> _scores = [];
    private readonly ILookup<char, string> _userDefined;

    /// <param name="model">The bytes of a <c>tokenizer.model</c>.</param>
    public PieceMerger(byte[] model)
    {
        List<string> userDefined = [];
        int pieces = 0;
        ReadFields(model, (field, input) =>
        {
            if (field is not (PiecesField or TrainerField))
            {
                return false;
            }

            (string text, float score, int type) = ReadEntry(input.ReadBytes().ToByteArray(), field == PiecesField);
            if (field == TrainerField)
            {
                IsBpe = type == BpeType;
            }
            else if (type == NormalPiece)
            {
                _scores[text] = score;
            }
            else if (type == UserDefinedPiece)
            {
                userDefined.Add(text);
            }
            else if (type is UnknownPiece or ControlPiece)
            {
                ControlTokens.Add(new AddedToken(pieces, text));
            }

            pieces += field == PiecesField ? 1 : 0;
            return true;
        });
        _userDefined = userDefined.OrderByDescending(text => text.Length).ToLookup(text => text[0]);
    }

    /// <summary>False for a Unigram model, which does not merge.</summary>
    public bool IsBpe { get; private set; }

    /// <summary>The pieces, such as <c>&lt;s&gt;</c>, that no merge leads to.</summary>
    public List<AddedToken> ControlTokens { get; } = [];

    /// <summary>Splits normalised text into pieces, and into single characters where there is no piece.</summary>
    public IEnumerable<string> Merge(string text)
    {
        int start = 0;
        for (int at = 0; at < text.Length; at++)
        {
            // A user-defined piece is taken as it stands, and merges with nothing.
            if (_userDefined[text[at]].FirstOrDefault(piece => text.AsSpan(at).StartsWith(piece)) is { } whole)
            {
                foreach (string piece in MergeCharacters(text[start..at]).Append(whole))
                {
                    yield return piece;
                }

                start = at + whole.Length;
                at = start - 1;
            }
        }

        foreach (string piece in MergeCharacters(text[start..]))
        {
            yield return piece;
        }
    }

    /// <summary>Calls <paramref name="read"/> for each field, and skips those for which it returns false.</summary>
    private static void ReadFields(byte[] message, Func<int, CodedInputStream, bool> read)
    {
        using var input = new CodedInputStream(message);
        while (input.ReadTag() is not 0 and uint tag)
        {
            if (!read(WireFormat.GetTagFieldNumber(tag), input))
            {
                input.SkipLastField();
            }
        }
    }

    /// <summary>A piece, or the trainer's settings, which keep the model's type in the same field.</summary>
    private static (string Text, float Score, int Type) ReadEntry(byte[] message, bool isPiece)
    {
        (string Text, float Score, int Type) entry = ("", 0, NormalPiece);
        ReadFields(message, (field, input) =>
        {
            switch (field)
            {
                case TextField when isPiece:
                    entry.Text = input.ReadString();
                    return true;
                case ScoreField when isPiece:
                    entry.Score = input.ReadFloat();
                    return true;
                case TypeField:
                    entry.Type = input.ReadEnum();
                    return true;
                default:
                    return false;
            }
        });
        return entry;
    }

    private LinkedList<string> MergeCharacters(string text)
    {
        var symbols = new LinkedList<string>();
        var queue = new PriorityQueue<(LinkedListNode<string> Left, string Merged), (float, int)>();
        Dictionary<LinkedListNode<string>, int> places = [];

        void Offer(LinkedListNode<string>? left)
        {
            if (left?.Next is { } right && _scores.TryGetValue(left.Value + right.Value, out float score))
            {
                queue.Enqueue((left, left.Value + right.Value), (-score, places[left]));
            }
        }

        foreach (System.Text.Rune rune in text.EnumerateRunes())
        {
            places.Add(symbols.AddLast(rune.ToString()), places.Count);
            Offer(symbols.Last!.Previous);
        }

        while (queue.TryDequeue(out (LinkedListNode<string> Left, string Merged) offer, out _))
        {
            // An offer is stale once either side has merged with something else.
            if (offer.Left.Next is { } right && offer.Left.Value + right.Value == offer.Merged)
            {
                offer.Left.Value = offer.Merged;
                symbols.Remove(right);
                Offer(offer.Left.Previous);
                Offer(offer.Left);
            }
        }

        return symbols;
    }
}
