using System.Text;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>Turns tokens into text as they come, holding back the bytes of a character until it is whole.</summary>
internal sealed class TextStream(TextTokenizer tokenizer)
{
    private readonly Decoder _decoder = Encoding.UTF8.GetDecoder();

    public string Append(int id) => Decode(tokenizer.Bytes(id), flush: false);

    /// <summary>A replacement character if the last token stopped inside a character, else nothing.</summary>
    public string Finish() => Decode([], flush: true);

    private string Decode(byte[] bytes, bool flush)
    {
        char[] text = new char[_decoder.GetCharCount(bytes, flush)];
        return new string(text, 0, _decoder.GetChars(bytes, text, flush));
    }
}
